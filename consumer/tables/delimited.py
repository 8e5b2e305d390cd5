"""CSV, TSV and their relatives, as blocks."""

import re
from collections.abc import Iterator, Sequence
from itertools import chain

from consumer.tables.cells import is_missing_number, trim
from consumer.tables.encoding import UNDECODABLE, TextFile
from consumer.tables.layout import Layout
from consumer.tables.numbers import is_number
from consumer.tables.records import Record, split_columns, split_records
from consumer.tables.rows import ColumnBlock, Numbers, Row, quoted

_TOTAL = re.compile(r"(?:(?:grand )?totals?|sum|summe|gesamt|totale|totaal):?", re.IGNORECASE)


class DelimitedReader:
    def __init__(self, file: TextFile, layout: Layout) -> None:
        self.notes = [*file.notes, *layout.notes]
        # Spreadsheets separate with semicolons in the very countries where 1.234 is over a thousand.
        self.numbers = Numbers.EITHER_MARK if layout.delimiter == ";" else Numbers.LIKELY_POINT
        self._file = file
        self._layout = layout
        self._width = layout.width
        nameless = {position for position, name in enumerate(layout.header) if position and not name}
        self._unread = sorted(nameless - set(layout.columns.values()))  # These must stay empty.

    def blocks(self) -> Iterator[ColumnBlock]:
        """The file's rows. A regular chunk is split in one call; any other, and the last, is read record by record."""
        line = self._layout.first_line
        pending: list[str] = []
        for chunk, more in self._data_chunks():
            pending += chunk
            block = self._simple_block(pending, line) if more else None
            used = len(pending)
            if block is None:
                records, used = split_records(pending, line, self._layout.delimiter, more=more)
                records = [record for record in records if not record.is_blank]
                block = self._careful_block(records if more else self._without_totals(records))
            yield block
            del pending[:used]
            line += used

    def _data_chunks(self) -> Iterator[tuple[list[str], bool]]:
        """The lines below the header, and whether more follow. The last chunk is long, to judge a totals row by."""
        skip = self._layout.first_line - 1
        held: list[list[str]] = []
        for chunk in self._file.chunks():
            held.append(chunk[skip:])
            skip = max(0, skip - len(chunk))
            if len(held) > 2:
                yield held.pop(0), True
        yield list(chain.from_iterable(held)), False

    def _simple_block(self, lines: list[str], first_line: int) -> ColumnBlock | None:
        columns = split_columns(lines, self._layout.delimiter)
        if not columns or len(columns) not in self._layout.lengths or UNDECODABLE in "".join(lines):
            return None
        if any(map(any, columns[self._width :])) or any(any(columns[at]) for at in self._unread if at < self._width):
            return None
        last = self._width - 1
        if self._layout.header[last] in map(str.strip, columns[last]):
            return None
        has_full_column = any(all(map(str.strip, column)) for column in columns)
        if not has_full_column and not all("".join(row).strip() for row in zip(*columns, strict=True)):
            return None
        named = {name: columns[position] for name, position in self._layout.columns.items()}
        return ColumnBlock(range(first_line, first_line + len(lines)), dict(named), [])

    def _careful_block(self, records: list[Record]) -> ColumnBlock:
        sound: list[Record] = []
        broken: list[Row] = []
        for record in records:
            if (problem := self._problem(record)) or UNDECODABLE in record.text:
                broken.append(self._file.broken_row(record.line, record.text, problem))
            else:
                sound.append(record)
        return ColumnBlock(
            [record.line for record in sound],
            {name: [record.cells[position] for record in sound] for name, position in self._layout.columns.items()},
            broken,
        )

    def _problem(self, record: Record) -> str:
        cells, header = record.cells, self._layout.header
        if record.problem:
            return record.problem
        if len(cells) not in self._layout.lengths or any(map(trim, cells[len(header) :])):
            return f"has {len(cells)} cell{'s' * (len(cells) != 1)}, the header has {len(header)}"
        for position in self._unread:
            if position < len(cells) and trim(cells[position]):
                return f"has {quoted(cells[position])} in column {position + 1}, which has no name"
        if len(cells) > 1 and all(trim(cell) == name for cell, name in zip(cells, header, strict=False)):
            return "repeats the header"
        return ""

    def _without_totals(self, records: list[Record]) -> list[Record]:
        if not records or not _is_totals_row(records[-1].cells, [record.cells for record in records[:-1]]):
            return records
        note = f"{self._file.path}: skipped line {records[-1].line} as a row of totals: {quoted(records[-1].text)}"
        if note not in self.notes:
            self.notes.append(note)
        return records[:-1]


def _is_totals_row(cells: Sequence[str], rows_above: Sequence[Sequence[str]]) -> bool:
    """Whether a row is the word Total, which is no value of the rows above, and then nothing but numbers."""
    filled = [cell for cell in cells if not is_missing_number(trim(cell))]
    return (
        len(filled) > 1
        and _TOTAL.fullmatch(trim(filled[0])) is not None
        and all(is_number(trim(cell)) for cell in filled[1:])
        and not any(filled[0] in row for row in rows_above)
    )
