"""What each format hands over (blocks of raw cells) and what callers get (rows)."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

from consumer.tables.cells import Cell


class Row(NamedTuple):
    """One data row. A broken row has no cells; it has a `problem` and its raw `text` instead."""

    line: int
    cells: list[Cell]
    problem: str | None = None
    text: str = ""


class Block(NamedTuple):
    """Neighbouring rows, held by column so that a whole column can be parsed in one call.

    Cells are as the format stores them, so text is still unparsed. A column that is left out is empty in these rows.
    """

    lines: Sequence[int]
    columns: dict[str, Sequence[Cell]]
    broken: list[Row]


class BlockReader(Protocol):
    """A file in one of the formats. `notes` is complete once `blocks` has been read to its end."""

    notes: list[str]

    def blocks(self) -> Iterator[Block]: ...


def quoted(text: str, limit: int = 60) -> str:
    """A piece of a file, fit for a one-line message."""
    text = text.strip()
    return repr(text if len(text) <= limit else text[:limit] + "...")
