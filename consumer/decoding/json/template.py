"""JSON templates: a fast path for batches of events that differ from an earlier event only in their values.

A producer writes the same keys in the same order every time. So a valid event is cut into its values and the text
between them. Another that has the same text, and a valid scalar in each gap, is valid JSON of the same shape, and no
Python object need be made of it. All other events are left to the parsers.
"""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import msgspec
import numpy as np

from consumer.decoding.json import parser, tokens
from consumer.decoding.json.tokens import LONG_NUMBER, NULL, Bytes
from consumer.decoding.records import Payload
from detectors.common.arrays import Bools, Floats, Ints

_MOST_TEMPLATES = 4
_LONGEST_EXAMPLE = 1 << 16
_TOKEN = re.compile(rb'"(?:[^"\\]++|\\.)*+"(\s*+:)?|[^\s",:\[\]{}\xef\xbb\xbf]++', re.DOTALL)

_decode_list = msgspec.json.Decoder(list).decode


@dataclass(frozen=True)
class Template:
    """An event's constant text, with a gap for each scalar value."""

    shape: dict[str, Any]
    """The event, with each scalar replaced by the number of its gap."""
    text: Bytes
    ends: Ints
    """Where in `text` the run before each gap ends, and then the last run."""

    @classmethod
    def cut(cls, example: bytes) -> "Template":
        """Make a template from `example`, which must be a valid event."""
        values = [token.span() for token in _TOKEN.finditer(example) if not token[1]]
        edges = [0, *(edge for span in values for edge in span), len(example)]
        runs = [example[start:end] for start, end in zip(edges[::2], edges[1::2], strict=True)]
        numbered = b"".join(run + b"%d" % gap for gap, run in enumerate(runs[:-1])) + runs[-1]
        text = np.frombuffer(b"".join(runs) + tokens.PADDING, np.uint8)
        return cls(json.loads(numbered.decode("utf-8-sig")), text, np.cumsum([len(run) for run in runs]))


@dataclass(frozen=True)
class Matches:
    """The events that match one template. The tables have a row for each of them and a column for each gap."""

    shape: dict[str, Any]
    positions: Ints
    kinds: Bytes
    _numbers: Floats
    _starts: Ints
    _worst: Bytes
    """Per gap, an upper bound on its token kinds, which saves checking each row."""
    _data: Bytes

    def take(self, rows: Bools) -> "Matches":
        if rows.all():
            return self
        tables = ("positions", "kinds", "_numbers", "_starts")
        return replace(self, **{name: getattr(self, name)[rows] for name in tables})

    def numbers(self, gaps: Sequence[int]) -> Floats:
        """Shape (events, gaps), with NaN for all that is no number."""
        numbers = self._numbers.take(gaps, axis=1)
        if self._worst[list(gaps)].any() and (long := self.kinds.take(gaps, axis=1) == LONG_NUMBER).any():
            numbers[long] = self._parse(self._starts.take(gaps, axis=1)[long])
        return numbers

    def are_numbers(self, gaps: Sequence[int], nullable: Bools | bool) -> Bools:
        """A mask of the gaps that hold numbers, with shape (events, gaps), or a single row if all of them do."""
        most = np.where(nullable, NULL, LONG_NUMBER)
        usual = self._worst[None, list(gaps)] <= most
        return np.asarray(usual if usual.all() else self.kinds.take(gaps, axis=1) <= most)

    def values(self, gap: int) -> list[Any]:
        """Each event's value in one gap, as a JSON parser would return it."""
        starts = self._starts[:, gap].copy()
        return self._parse(starts[:1]) * len(starts) if tokens.all_equal(self._data, starts) else self._parse(starts)

    def _parse(self, starts: Ints) -> list[Any]:
        return _decode_list(tokens.as_list(self._data, starts).data)


class Templates:
    """A small cache of the templates of recent event shapes, with the most used first."""

    def __init__(self) -> None:
        self._templates: list[Template] = []

    def learn(self, example: bytes) -> None:
        """The typed parser skips the fields that it does not need, so an event that it accepts may not be UTF-8."""
        if len(example) <= _LONGEST_EXAMPLE and _is_utf8(example):
            new = Template.cut(example)
            if not any(np.array_equal(new.text, known.text) for known in self._templates):
                self._templates = [*self._templates[: _MOST_TEMPLATES - 1], new]

    def match(self, payloads: Sequence[Payload]) -> list[Matches]:
        if not self._templates:
            return []
        parts: Any = payloads
        try:
            joined = b"".join([*parts, tokens.PADDING])
        except TypeError:
            parts = [payload if isinstance(payload, bytes) else b"" for payload in payloads]
            joined = b"".join([*parts, tokens.PADDING])
        sizes = np.fromiter(map(len, parts), np.int64, len(parts))
        data, ends, is_utf8 = np.frombuffer(joined, np.uint8), np.cumsum(sizes), _is_utf8(joined)
        left, found = sizes <= parser.MAX_BYTES, []
        for template in self._templates:
            gaps = len(template.ends) - 1
            places = np.flatnonzero(left & (sizes >= template.ends[-1] + gaps))
            size, worst = (len(places), gaps), np.zeros(gaps, np.uint8)
            tables = np.empty(size, np.uint8), np.empty(size), np.empty(size, np.int64)
            count = tokens.match(
                data, ends - sizes, ends, is_utf8, template.text, template.ends, places, *tables, worst
            )
            left[places[:count]] = False
            kinds, numbers, starts = tables[0][:count], tables[1][:count], tables[2][:count]
            found.append(Matches(template.shape, places[:count], kinds, numbers, starts, worst, data))
        order = np.argsort([-len(matches.positions) for matches in found], kind="stable").tolist()
        self._templates = [self._templates[index] for index in order]
        return [matches for matches in found if len(matches.positions)]


def _is_utf8(text: bytes) -> bool:
    try:
        return text.isascii() or bool(text.decode())
    except UnicodeDecodeError:
        return False
