"""What each format hands over (blocks of raw cells) and what callers get (rows)."""

from collections.abc import Iterator, Sequence
from enum import IntEnum, auto
from itertools import compress
from typing import NamedTuple, Protocol

from consumer.tables.cells import Cell


class Row(NamedTuple):
    """One data row. A broken row has no cells; it has a `problem` and its raw `text` instead."""

    line: int
    cells: list[Cell]
    problem: str | None = None
    text: str = ""


class ColumnBlock(NamedTuple):
    """Neighbouring rows, held by column so that a whole column can be parsed in one call.

    Cells are as the format stores them, so text is still unparsed. A column that is left out is empty in these rows.
    """

    lines: Sequence[int]
    columns: dict[str, Sequence[Cell]]
    broken: list[Row]

    def without_empty_rows(self) -> "ColumnBlock":
        """Leave out rows of nothing but nulls, which are to typed formats what a row of bare separators is to CSV."""
        if not all(None in cells for cells in self.columns.values()):
            return self
        filled = [row.count(None) < len(row) for row in zip(*self.columns.values(), strict=True)]
        columns: dict[str, Sequence[Cell]] = {
            name: list(compress(cells, filled)) for name, cells in self.columns.items()
        }
        return ColumnBlock(list(compress(self.lines, filled)), columns, self.broken)


class Numbers(IntEnum):
    """How a format holds numbers, from the most doubtful to the least."""

    EITHER_MARK = auto()
    LIKELY_POINT = auto()
    EXPORTED = auto()  # as text that we wrote, with the mark of --decimal or else a point
    STORED = auto()  # as numbers of its own


class BlockReader(Protocol):
    """A file in one of the formats. `notes` is complete once `blocks` has been read to its end."""

    numbers: Numbers

    @property
    def notes(self) -> list[str]: ...

    def blocks(self) -> Iterator[ColumnBlock]: ...


def quoted(text: str, limit: int = 60) -> str:
    """A piece of a file, fit for a one-line message."""
    text = text.strip()
    return repr(text if len(text) <= limit else text[:limit] + "...")
