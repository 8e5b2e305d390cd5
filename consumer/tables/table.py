"""An opened file: its columns, and its rows as a stream."""

import difflib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from consumer.common.errors import UserError
from consumer.tables.cells import Cell
from consumer.tables.kinds import Kind
from consumer.tables.names import name_key
from consumer.tables.rows import BlockReader, Row
from consumer.tables.suspicion import Suspicion
from consumer.tables.times import time_format

Converter = Callable[[Sequence[Cell]], Sequence[Cell]]

_MOST_LISTED = 20


@dataclass(frozen=True)
class TableColumn:
    name: str
    kind: Kind
    suspicion: Suspicion | None = None


@dataclass(eq=False)
class Table:
    """Made by `open_table`. `row_count` includes the broken rows, and `notes` are warnings to show to the user."""

    path: Path
    columns: list[TableColumn]
    row_count: int
    notes: list[str]
    _reader: BlockReader = field(repr=False)
    _converters: dict[str, Converter] = field(repr=False)
    _date_order: str | None = field(default=None, repr=False)

    def rows(self) -> Iterator[Row]:
        """Every data row in the file's order, broken ones too. Each call reads the file again."""
        for block in self._reader.blocks():
            absent: Sequence[Cell] = [None] * len(block.lines)
            columns = [
                convert(block.columns[name]) if name in block.columns else absent
                for name, convert in self._converters.items()
            ]
            rows = map(Row, block.lines, map(list, zip(*columns, strict=True)))
            yield from sorted([*rows, *block.broken], key=lambda row: row.line) if block.broken else rows

    def find(self, name: str) -> int | None:
        """The index of the column with this name, ignoring case and padding. No two columns differ only in those."""
        keys = [name_key(column.name) for column in self.columns]
        return keys.index(key) if (key := name_key(name)) in keys else None

    def require(self, name: str, purpose: str) -> int:
        """Like `find`, but a missing column is a UserError. `purpose` completes "no column 'x' for ..."."""
        index = self.find(name)
        if index is None:
            raise missing_column(self.path, [column.name for column in self.columns], name, purpose)
        return index

    def require_times(self, name: str, purpose: str = "--time") -> int:
        """Like `require`, and from now on the column's dates are read as ISO 8601, however they are written.

        Only a column that serves as the time is settled, so a doubtful date elsewhere never stops a command.
        """
        index = self.require(name, purpose)
        name = self.columns[index].name
        plain = self._converters[name]
        blocks = (block for block in self._reader.blocks() if name in block.columns)
        cells = (pair for block in blocks for pair in zip(block.lines, plain(block.columns[name]), strict=True))
        found = time_format(self.path, name, cells, self._date_order)
        self._converters = {**self._converters, name: lambda raw: found.convert(plain(raw))}  # a copy keeps its own
        return index


def missing_column(path: Path, names: Sequence[str], name: str, purpose: str) -> UserError:
    spellings = {name_key(each): each for each in names}
    if nearest := difflib.get_close_matches(name_key(name), spellings, n=1, cutoff=0.7):
        hint = f"did you mean {spellings[nearest[0]]!r}?"
    elif len(names) == 1:
        hint = f"its only column is {names[0]!r} (if it has more, give --delimiter)"
    else:
        rest = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
        hint = f"its columns are {', '.join(map(repr, names[:_MOST_LISTED]))}{rest}"
    return UserError(f"{path} has no column {name!r} for {purpose}; {hint}")
