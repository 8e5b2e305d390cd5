"""A JSON Lines dump of a topic: each line is a message's value, or the whole message as kcat prints it."""

import base64
import binascii
import codecs
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
import numpy as np

from consumer.decoding.records import LABELS, REQUESTS, BadEventError, Payload, Reason, Records
from consumer.offline.row_events import RowEvents
from consumer.tables import Row, Table
from consumer.tables.limits import LONGEST_LINE, too_long
from consumer.tables.source import Source
from detectors.common.arrays import Ints

_BODIES = ("value", "payload", "base64")
_ONLY_OF_MESSAGES = {"topic", "partition", "key", "headers"}
_BESIDE = {*_ONLY_OF_MESSAGES, "offset", "ts", "tstype", "timestamp", "broker"}
_LOOKED_AT, _BLANK_LINES = 10_000, 10
_LABEL = "label"


class Line(NamedTuple):
    value: Payload
    key: bytes | None = None
    headers: Sequence[tuple[str, bytes | None]] = ()
    topic: str | None = None
    """None if the line is only the value."""


class Dump(Table):
    """A table with no columns, whose rows are the lines. Those of a file of `labels` follow the others."""

    def __init__(self, path: Path, labels: Path | None) -> None:
        self.path, self.columns, self.notes = path, [], []
        self._sources = [Source(each) for each in (path, labels) if each]
        self.row_count = sum(1 for _ in self.rows())

    def rows(self) -> Iterator[Row]:
        for source in self._sources:
            with source.open() as stream:
                for number, line in enumerate(iter(lambda: stream.readline(LONGEST_LINE + 1), b""), 1):
                    if len(line) > LONGEST_LINE:
                        raise too_long(source.path, f"line {number}")
                    if text := _bare(line):
                        cells: list[Any] = [] if source is self._sources[0] else [_LABEL]
                        yield Row(number, cells, text=text.decode(errors="surrogateescape"))

    def topics(self, reads_requests: bool) -> set[int]:
        """The partitions that its lines go to, as `DumpEvents` has them."""
        events = DumpEvents(reads_requests)
        lines = (
            self.rows()
            if self.row_count <= _LOOKED_AT
            else islice(self.rows(), 0, None, self.row_count // _LOOKED_AT | 1)
        )
        return {events.partition(row, read_line(events.payload(row))) for row in lines}


class DumpEvents(RowEvents):
    def __init__(self, reads_requests: bool, reads_labels: bool = True) -> None:
        super().__init__({}, {})
        self._reads_requests, self._reads_labels = reads_requests, reads_labels

    def payload(self, row: Row) -> bytes:
        return row.text.encode(errors="surrogateescape")

    def records(self, rows: Sequence[Row], payloads: Sequence[bytes], offsets: Ints) -> Records:
        lines = list(map(read_line, payloads))
        partitions = np.fromiter(map(self.partition, rows, lines), np.int64, len(lines))
        if not self._reads_labels:
            kept = np.flatnonzero(partitions < LABELS)
            lines, partitions, offsets = [lines[index] for index in kept.tolist()], partitions[kept], offsets[kept]
        headers, keys = [line.headers for line in lines], [line.key for line in lines]
        return Records([line.value for line in lines], partitions, offsets, 0 * offsets, headers, keys)

    def partition(self, row: Row, line: Line) -> int:
        """A line's topic tells by the end of its name what it holds. With no topic, its value does."""
        value, topic = line.value if isinstance(line.value, bytes) else b"", line.topic or ""
        if row.cells or topic.endswith("labels") or b'"groundTruthData"' in value:
            return LABELS
        is_request = topic.endswith(("inputs", "requests")) or (b'"inputs"' in value and b'"outputs"' not in value)
        return REQUESTS if self._reads_requests and is_request else 0


def first_value(path: Path) -> tuple[bytes, bool]:
    """The value of a file's first line, and whether that line is a whole message. Empty if it is no JSON Lines."""
    if path.is_file() and path.stat().st_size:
        with Source(path).open() as stream:
            lines = (_bare(stream.readline(LONGEST_LINE)) for _ in range(_BLANK_LINES))
            if (text := next(filter(None, lines), b"")).startswith(b"{") and text.endswith(b"}"):
                line = read_line(text)
                return line.value if isinstance(line.value, bytes) else b"", line.topic is not None
    return b"", False


def read_line(text: bytes) -> Line:
    try:
        message = msgspec.json.decode(text, type=dict[str, msgspec.Raw])
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
        return Line(text)
    body = next((key for key in _BODIES if key in message), None)
    if not body or _ONLY_OF_MESSAGES.isdisjoint(message) or not message.keys() - {body} <= _BESIDE:
        return Line(text)
    with suppress(msgspec.DecodeError, binascii.Error, TypeError, ValueError, RecursionError):
        value = _bytes(message[body])
        value = base64.b64decode(value) if body == "base64" and value else value
        topic = msgspec.json.decode(message.get("topic", b'""'))
        return Line(value, _bytes(message.get("key", b"null")), _headers(message.get("headers", b"null")), str(topic))
    return Line(BadEventError(Reason.WRONG_TYPE, "the line's value, key or headers cannot be read"), topic="")


def _bare(line: bytes) -> bytes:
    return line.removeprefix(codecs.BOM_UTF8).strip()


def _bytes(raw: msgspec.Raw | bytes) -> bytes | None:
    """A string's content, or any other value's JSON."""
    text = bytes(raw)
    return None if text == b"null" else msgspec.json.decode(text, type=str).encode() if text[:1] == b'"' else text


def _headers(raw: msgspec.Raw | bytes) -> list[tuple[str, bytes | None]]:
    """They may be an object, a list of pairs, or a list of names and values by turns."""
    given = msgspec.json.decode(raw, type=dict[str, Any] | list[Any] | None) or {}
    if isinstance(given, list):
        given = dict(given if isinstance(given[0], list) else zip(map(str, given[::2]), given[1::2], strict=True))
    return [(str(name), None if value is None else str(value).encode()) for name, value in given.items()]
