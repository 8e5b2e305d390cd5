"""The first pass over a file: a count of the kinds of cell in each column, in flat memory."""

import re
from collections import Counter
from collections.abc import Sequence
from enum import IntEnum, auto
from typing import NamedTuple

from consumer.tables.cells import Cell, all_text, is_missing_number, text_cell, trim
from consumer.tables.numbers import parse_number, parse_plain_numbers

_SAMPLE_CELLS = 1000
_CODE = re.compile(r"0\d+")
_MAY_BE_NUMBER = re.compile(r"\W?(?:[\d\s.,'\u2019\uff0c\uff0e]+(?:[eE]\W?\d+)?|(?i:inf|infinity)|\u221e)")


class Shape(IntEnum):
    """What a cell looks like, before the column's kind and decimal mark are known."""

    EMPTY = auto()
    MARKER = auto()  # NA: missing in any column
    PLACEHOLDER = auto()  # None, -: missing among numbers, a value among text
    NUMBER = auto()  # 12: the same with either decimal mark
    POINT = auto()  # 1.5, 1,234.5: a number with a decimal point only
    COMMA = auto()  # 1,5, 1.234,5: a number with a decimal comma only
    POINT_OR_THOUSANDS = auto()  # 1.234
    COMMA_OR_THOUSANDS = auto()  # 1,234
    CODE = auto()  # 01234
    TEXT = auto()


class Example(NamedTuple):
    line: int
    text: str


def shape_of(raw: str) -> Shape:
    text = trim(raw)
    if is_missing_number(text):
        return Shape.EMPTY if not text else Shape.MARKER if text_cell(text) is None else Shape.PLACEHOLDER
    if not _MAY_BE_NUMBER.fullmatch(text):
        return Shape.TEXT
    if _CODE.fullmatch(text):
        return Shape.CODE
    with_point, with_comma = parse_number(text, "."), parse_number(text, ",")
    if with_point is None:
        return Shape.TEXT if with_comma is None else Shape.COMMA
    if with_comma is None:
        return Shape.POINT
    if with_point == with_comma:
        return Shape.NUMBER
    return Shape.POINT_OR_THOUSANDS if abs(with_point) < abs(with_comma) else Shape.COMMA_OR_THOUSANDS


class ColumnProfile:
    """How many cells of each shape a column has, an early example of each, and its first raw cells."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.counts: Counter[Shape] = Counter()
        self.examples: dict[Shape, Example] = {}
        self.sample: list[Cell] = []

    def add(self, cells: Sequence[Cell], lines: Sequence[int]) -> None:
        self.sample += cells[: _SAMPLE_CELLS - len(self.sample)]
        if all_text(cells):
            if not self._add_plain_numbers(cells):
                self._add_each(cells, lines)
        elif str in set(map(type, cells)):
            self._add_each(cells, lines)
        else:
            self.counts[Shape.NUMBER] += sum([cell == cell for cell in cells]) - cells.count(None)

    def _add_plain_numbers(self, cells: Sequence[str]) -> bool:
        """Count in bulk a block that can show nothing new: plain numbers, with a decimal mark already seen."""
        decimal, shape = (
            (",", Shape.COMMA) if self.counts[Shape.COMMA] > self.counts[Shape.POINT] else (".", Shape.POINT)
        )
        marks = "".join(cells).count(decimal)
        if (marks and not self.counts[shape]) or (numbers := parse_plain_numbers(cells, decimal)) is None:
            return False
        self.counts[shape] += marks
        self.counts[Shape.NUMBER] += len(numbers) - numbers.count(None) - marks
        return True

    def _add_each(self, cells: Sequence[Cell], lines: Sequence[int]) -> None:
        for cell, count in Counter(cells).items():
            if isinstance(cell, str):
                shape = shape_of(cell)
                if shape not in self.examples:
                    self.examples[shape] = Example(lines[cells.index(cell)], trim(cell))
                self.counts[shape] += count
            elif cell is not None and cell == cell:
                self.counts[Shape.NUMBER] += count
