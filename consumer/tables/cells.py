"""From raw cells to the values that callers see. The rules are the same for every format."""

import unicodedata
from collections.abc import Sequence
from typing import TypeGuard

from consumer.tables.numbers import parse_number, parse_plain_numbers

Cell = float | int | str | None

# What programs write for a missing value. Case matters among text, where "Na" is sodium and "Nan" is a name.
_MISSING_TEXT = frozenset({"", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NaT", "null", "NULL", "\\N"})
_MISSING_NUMBER = frozenset(marker.lower() for marker in _MISSING_TEXT) | frozenset(
    {"none", "nil", "missing", "n.a.", "-nan", "?", ".", "-", "--", "\u2013", "\u2014"}
)
_BOOLEANS = frozenset({"true", "false"})


def trim(text: str) -> str:
    """Text without its padding, which in fixed-width exports includes NULs."""
    return text.strip("\0\ufeff").strip()


def is_missing_number(text: str) -> bool:
    """Whether trimmed text stands for a missing value in a number column."""
    return text.lower() in _MISSING_NUMBER


def text_cell(raw: Cell) -> str | None:
    """The value of a cell in a text column.

    >>> [text_cell(raw) for raw in (" 01234 ", "TRUE", "NA", "None", 7)]
    ['01234', 'true', None, 'None', '7']
    """
    if not isinstance(raw, str):
        return None if raw is None or raw != raw else str(raw).lower()
    text = trim(raw)
    if text in _MISSING_TEXT:
        return None
    if not text.isascii():
        return unicodedata.normalize("NFC", text).replace("\u00a0", " ")
    return text.lower() if len(text) <= 5 and text.lower() in _BOOLEANS else text


def number_cell(raw: Cell, decimal: str) -> Cell:
    """The value of a cell in a number column. Stray text stays text, for the caller to reject."""
    if not isinstance(raw, str):
        return None if raw != raw else raw
    text = trim(raw)
    if is_missing_number(text):
        return None
    number = parse_number(text, decimal)
    return text_cell(text) if number is None else number


def text_column(raw: Sequence[Cell]) -> Sequence[Cell]:
    if not all_text(raw):
        return list(map(text_cell, raw))
    values = {cell: text_cell(cell) for cell in set(raw)}
    return [values[cell] for cell in raw]


def number_column(raw: Sequence[Cell], decimal: str) -> Sequence[Cell]:
    if not all_text(raw):
        if str in set(map(type, raw)):
            return [number_cell(cell, decimal) for cell in raw]
        return [cell if cell == cell else None for cell in raw]
    if (numbers := parse_plain_numbers(raw, decimal)) is not None:
        return numbers
    values = {cell: number_cell(cell, decimal) for cell in set(raw)}
    return [values[cell] for cell in raw]


def all_text(raw: Sequence[Cell]) -> TypeGuard[Sequence[str]]:
    """Whether every cell is a string. Joining them is several times faster than asking each."""
    try:
        "".join(raw)  # type: ignore[arg-type]
    except TypeError:
        return False
    return True
