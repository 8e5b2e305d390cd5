"""From lines to records of delimited text. A quote that is never closed costs one line, not the rest of the file."""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, repeat
from typing import TYPE_CHECKING, NamedTuple

from consumer.tables.limits import LONGEST_LINE, MOST_COLUMNS

if TYPE_CHECKING:
    from _csv import Reader

TOO_WIDE = f"has more than {MOST_COLUMNS:,} cells"

_LONGEST_RECORD = 500  # lines
_FILLER = re.compile(r"[\s\0\x1a]*|```\w*\s*")  # nothing, DOS's end-of-file mark, or a Markdown code fence


class Record(NamedTuple):
    line: int
    cells: list[str]
    text: str
    problem: str | None = None

    @property
    def is_blank(self) -> bool:
        return self.problem is None and _FILLER.fullmatch("".join(self.cells)) is not None


def split_columns(lines: list[str], delimiter: str) -> list[Sequence[str]] | None:
    """The cells by column, or None unless each line is one well-formed record and all are equally long."""
    text = "".join(lines)
    if '"' in text or delimiter == " " or len(text) > csv.field_size_limit() or not text.endswith("\n"):
        rows = _split_simple_lines(lines, delimiter)
        return list(zip(*rows, strict=True)) if rows and len(set(map(len, rows))) == 1 else None
    if len(counts := set(map(str.count, lines, repeat(delimiter)))) > 1:
        return None
    cells, width = text[:-1].replace("\n", delimiter).split(delimiter), counts.pop() + 1
    return [cells[position::width] for position in range(width)]


def _split_simple_lines(lines: list[str], delimiter: str) -> list[list[str]] | None:
    """The cells of each line, or None unless each line is one well-formed record."""
    try:
        rows = list(_reader(lines, delimiter, strict=True))
    except csv.Error:
        return None
    return rows if len(rows) == len(lines) else None


def split_records(lines: list[str], first_line: int, delimiter: str, *, more: bool) -> tuple[list[Record], int]:
    """The records in `lines`, and how many lines they take up.

    With `more` lines to come, a record that may continue there is left for the next call.
    """
    records = []
    start = 0
    while start < len(lines):
        cells, length = _next_record(lines, start, delimiter)
        if more and start + length > len(lines) and length <= _LONGEST_RECORD:
            break
        problem = None
        if cells is not None and len(cells) > MOST_COLUMNS:
            problem = TOO_WIDE
        elif cells is None and length == 1:
            problem = f"has a cell of more than {csv.field_size_limit():,} characters"
        elif length > 1 and not _is_well_quoted(lines[start : start + length], length, delimiter):
            problem, length = "has a quote that is never closed", 1
        text = "".join(lines[start : start + length])
        records.append(Record(first_line + start, [] if problem or cells is None else cells, text, problem))
        start += length
    return records, start


def _next_record(lines: list[str], start: int, delimiter: str) -> tuple[list[str] | None, int]:
    """The record's cells and its length in lines, which is one more than were on offer if a quote stays open."""
    if '\\"' in lines[start] and (cells := _with_escaped_quotes(lines[start], delimiter)):
        return cells, 1
    reader = _reader(chain(_window(lines, start), [""]), delimiter, strict=False)
    try:
        return next(reader), reader.line_num
    except csv.Error:
        return None, reader.line_num


def _with_escaped_quotes(line: str, delimiter: str) -> list[str] | None:
    """The cells of a line that is well formed only if a backslash escapes a quote, as Spark writes it."""
    if _split_simple_lines([line], delimiter):
        return None
    try:
        return next(csv.reader([line], delimiter=delimiter, escapechar="\\", doublequote=False, strict=True))
    except csv.Error:
        return None


def _window(lines: list[str], start: int) -> Iterator[str]:
    """The lines that one record may take up."""
    size = 0
    for index in range(start, min(start + _LONGEST_RECORD, len(lines))):
        if size > LONGEST_LINE:
            return
        size += len(lines[index])
        yield lines[index]


def _is_well_quoted(lines: list[str], length: int, delimiter: str) -> bool:
    if len(lines) < length or length > _LONGEST_RECORD:
        return False
    unpadded = (re.sub(rf'" +(?={re.escape(delimiter)}|$)', '"', line) for line in lines)
    try:
        next(_reader(unpadded, delimiter, strict=True))
    except csv.Error:
        return False
    return True


def _reader(lines: Iterable[str], delimiter: str, *, strict: bool) -> "Reader":
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)
