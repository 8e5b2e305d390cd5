"""JSON Lines, as blocks: flat objects, nested ones and observation events."""

import json
import re
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any

import msgspec

from consumer.common.errors import UserError
from consumer.tables.cells import Cell
from consumer.tables.encoding import TextFile
from consumer.tables.limits import LONGEST_NAME, MOST_COLUMNS
from consumer.tables.names import describe_clash, name_key, trim_name
from consumer.tables.rows import ColumnBlock, Numbers, Row

FEATURES = "features"
_SUFFIXES = {".jsonl", ".ndjson", ".json"}
_OBJECT = re.compile(r'\s*\{\s*(?:"(?:[^"\\]|\\.)*"\s*:|\}\s*$)')
_DOCUMENT = re.compile(r'\s*(?:\[\s*[\[{]|\{[ \t]*\n\s*")')
_WHOLE_TABLE = re.compile(r'":\s*(?:\[\s*[\[{]|\{\s*"0":)')  # rows under a key, or the columns that pandas writes
_FILLER = re.compile(r"\s*(?:(?:```|//|#).*\n?)?")  # nothing, a Markdown code fence or a comment
_PLAIN_TYPES = {str, int, float, type(None)}
_decode = msgspec.json.Decoder().decode
_encode = msgspec.json.Encoder(enc_hook=str).encode


def is_json_lines(file: TextFile) -> bool:
    """Whether the content, or failing that the name, says JSON Lines. One JSON document gets a UserError."""
    lines = [line for line in file.head(50) if not _FILLER.fullmatch(line)]
    is_one_object = len(lines) == 1 and _OBJECT.match(lines[0]) and _WHOLE_TABLE.search(lines[0])
    if is_one_object or _DOCUMENT.match("".join(lines)):
        raise UserError(
            f"{file.path} is one JSON document; write an array of objects, or one object per line "
            "(in pandas, orient='records')"
        )
    objects = sum(_OBJECT.match(line) is not None for line in lines)
    is_named_so = not _SUFFIXES.isdisjoint(suffix.lower() for suffix in file.path.suffixes)
    return 2 * objects > len(lines) or (objects > 0 and (is_named_so or _OBJECT.match(lines[0]) is not None))


class JsonLinesReader:
    numbers = Numbers.STORED

    def __init__(self, file: TextFile) -> None:
        self.notes = list(file.notes)
        self._file = file
        self._names: dict[str, str] = {}  # by name_key; the first spelling names the column

    def blocks(self) -> Iterator[ColumnBlock]:
        start = 1
        for chunk in self._chunks():
            records: dict[int, dict[str, Any]] = {}
            broken: list[Row] = []
            for line, text in enumerate(chunk, start):
                try:
                    if record := _parse(text):
                        records[line] = record
                except ValueError as error:
                    broken.append(self._file.broken_row(line, text, str(error)))
            start += len(chunk)
            yield ColumnBlock(list(records), self._columns(records), broken).without_empty_rows()

    def _chunks(self) -> Iterator[list[str]]:
        return self._file.chunks()

    def _columns(self, records: dict[int, dict[str, Any]]) -> dict[str, Sequence[Cell]]:
        keys = dict.fromkeys(chain.from_iterable(records.values()))
        names = {key: self._names.setdefault(name_key(key), trim_name(key)) for key in keys}
        if len(self._names) > MOST_COLUMNS:
            raise UserError(f"{self._file.path} has more keys than the limit of {MOST_COLUMNS:,} columns")
        rows = list(records.values())
        if len(set(names.values())) < len(names):
            for line, record in records.items():
                if clash := describe_clash(record):
                    raise UserError(f"{self._file.path} line {line} has {clash}; rename one")
            rows = [{names[key]: value for key, value in row.items()} for row in rows]
            names = {name: name for name in names.values()}
        return {name: plain_cells([row.get(key) for row in rows]) for key, name in names.items()}


def plain_cells(values: list[Any]) -> list[Cell]:
    """Booleans, lists and whatever else is neither a number nor text become their JSON text."""
    if set(map(type, values)) <= _PLAIN_TYPES:
        return values
    return [value if type(value) in _PLAIN_TYPES else _encode(value).decode() for value in values]


def _parse(text: str) -> dict[str, Any] | None:
    """The line's cells by column name, or None for an empty line. A ValueError says what is wrong with it."""
    try:
        record = _decode(text)
    except (ValueError, msgspec.DecodeError, RecursionError):
        if _FILLER.fullmatch(text):
            return None
        record = _decode_leniently(text)
    if not isinstance(record, dict):
        raise ValueError("is not a JSON object")
    if record.get(FEATURES, ...) is None:
        del record[FEATURES]
    braces = text.count("{")
    if braces == 1:
        return record
    flat: dict[str, Any] = {}
    for key, value in record.items():
        if type(value) is not dict:
            members = {key: value}
        elif key == FEATURES and braces == 2:
            members = value
        else:
            members = dict(_flatten(value, "" if key == FEATURES else f"{key}."))
        if not flat.keys().isdisjoint(members):
            for name in members:
                if name in flat and flat[name] != members[name]:
                    raise ValueError(f"has two values for {name!r}, one of them in a nested object; rename one")
        flat.update(members)
    return flat


def _decode_leniently(text: str) -> Any:
    """Parse a line with Python's own decoder, which accepts the NaN and Infinity that its encoder writes."""
    try:
        record = json.loads(text.lstrip("\ufeff"))
        json.dumps(record, ensure_ascii=False).encode()  # Refuses the lone surrogates that json.loads lets through.
    except json.JSONDecodeError as error:
        raise ValueError(f"is not valid JSON ({error.msg.removesuffix(' at')} at character {error.pos + 1})") from None
    except (ValueError, RecursionError):
        raise ValueError("is not valid JSON") from None
    return record


def _flatten(members: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    stack = [(prefix, iter(members.items()))]
    while stack:
        prefix, items = stack[-1]
        for key, value in items:
            if len(prefix) + len(key) > LONGEST_NAME:
                raise ValueError(f"has a nested name of more than {LONGEST_NAME:,} characters")
            if isinstance(value, dict):
                stack.append((f"{prefix}{key}.", iter(value.items())))
                break
            yield prefix + key, value
        else:
            stack.pop()
