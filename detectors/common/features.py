"""Feature values as arrays, before any encoding."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from detectors.common.arrays import Floats, Ints, Objects


class Column(NamedTuple):
    name: str
    kind: Literal["number", "category"]
    has_gaps: bool = False
    """Whether the training set had an empty cell here."""


@dataclass(frozen=True)
class Features:
    columns: tuple[Column, ...]
    numbers: Floats
    """Shape (rows, number columns), in the columns' order. NaN is an empty cell."""
    categories: Objects
    """Shape (rows, category columns), of `str`. The empty string is an empty cell."""

    def __len__(self) -> int:
        return len(self.numbers)

    def take(self, rows: Ints | slice) -> "Features":
        return Features(self.columns, self.numbers[rows], self.categories[rows])

    def names(self, kind: Literal["number", "category"]) -> list[str]:
        return [column.name for column in self.columns if column.kind == kind]
