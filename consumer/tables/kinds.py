"""From the profiles to a decision: the kind of each column, and the decimal mark of each number column."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Literal

from consumer.common.errors import UserError
from consumer.tables.cells import all_text
from consumer.tables.profile import ColumnProfile, Shape
from consumer.tables.rows import quoted

Kind = Literal["number", "text", "empty"]

_NUMBERS = (Shape.NUMBER, Shape.POINT, Shape.COMMA, Shape.POINT_OR_THOUSANDS, Shape.COMMA_OR_THOUSANDS)
_PROOF = {".": Shape.POINT, ",": Shape.COMMA}
_MARK_NAMES = {".": "decimal point", ",": "decimal comma"}
_QUANTITY = re.compile(
    r"[-+(]?[$\u00a3\u00a5\u20ac] ?-?\d[\d.,' ]*\)?|[-+]?\d[\d.,' ]*\s?[%$\u00a3\u20ac]|-?\d+[.,]\d+ ?[^\W\d]{1,4}"
)


def kind_of(profile: ColumnProfile) -> Kind:
    numbers, words = _numbers(profile), profile.counts[Shape.TEXT]
    if profile.counts[Shape.CODE]:
        return "text"
    if numbers:
        return "number" if _are_strays(words, numbers) else "text"
    return "text" if words or profile.counts[Shape.PLACEHOLDER] else "empty"


def text_notes(path: Path, profile: ColumnProfile) -> Iterator[str]:
    """Warnings for a column that is read as text although its owner may think of it as numbers."""
    counts = profile.counts
    shape = Shape.CODE if counts[Shape.CODE] else Shape.TEXT
    if shape not in profile.examples:
        return
    if shape is Shape.CODE:
        is_doubtful = counts[Shape.POINT] + counts[Shape.COMMA] > counts[shape]
    else:
        texts = [cell.strip() for cell in profile.sample if isinstance(cell, str) and cell.strip()]
        quantities = sum(_QUANTITY.fullmatch(text) is not None for text in texts)
        is_doubtful = _numbers(profile) >= counts[shape] or 2 * quantities > len(texts)
    if is_doubtful:
        yield f"{_cite(path, profile, shape)}, so the column is read as text; correct such cells if it holds numbers"


def stored_text_notes(path: Path, profile: ColumnProfile) -> Iterator[str]:
    """A warning for a number column that JSON or Parquet, which have numbers of their own, store as strings."""
    filled = [cell for cell in profile.sample if cell is not None]
    if filled and all_text(filled):
        yield f"{path}: column {profile.name!r} holds numbers as strings; read as numbers unless you give --text"


def choose_decimals(
    path: Path, profiles: Sequence[ColumnProfile], given: str | None, default: str | None, notes: list[str]
) -> dict[str, str]:
    """The decimal mark of each number column: as given, else as its cells prove, else as the other columns do.

    `default` settles 1.234 where nothing else does. Nothing but proof or `given` settles 1,234.
    """
    proved = {profile.name: _proved_mark(path, profile, given) for profile in profiles}
    marks = {mark for mark in proved.values() if mark}
    if len(marks) > 1:
        comma = next(profile for profile in profiles if proved[profile.name] == ",")
        notes.append(
            f"{_cite(path, comma, Shape.COMMA)}, read with a decimal comma although other columns have a point; "
            "if these are not numbers, name the column with --text"
        )
    shared = marks.pop() if len(marks) == 1 else None
    return {
        profile.name: proved[profile.name] or _unproved_mark(path, profile, shared, default, notes)
        for profile in profiles
    }


def _proved_mark(path: Path, profile: ColumnProfile, given: str | None) -> str | None:
    counts = profile.counts
    if not given and not counts[Shape.POINT] and not counts[Shape.COMMA]:
        return None
    mark = given or ("." if counts[Shape.POINT] >= counts[Shape.COMMA] else ",")
    other = "," if mark == "." else "."
    against = counts[_PROOF[other]]
    if against and not (
        _are_strays(against, _numbers(profile) - against) and (given or against < counts[_PROOF[mark]])
    ):
        citation = _cite(path, profile, _PROOF[other])
        if given:
            raise UserError(f"{citation}, which is no number with --decimal '{given}'; change that, or use --text")
        raise UserError(
            f"{citation}, but other cells there have a {_MARK_NAMES[mark]}; "
            "use one mark throughout, or name the column with --text"
        )
    return mark


def _unproved_mark(
    path: Path, profile: ColumnProfile, shared: str | None, default: str | None, notes: list[str]
) -> str:
    for shape, mark, fallback in ((Shape.COMMA_OR_THOUSANDS, ",", None), (Shape.POINT_OR_THOUSANDS, ".", default)):
        if not profile.counts[shape]:
            continue
        citation = _cite(path, profile, shape)
        if not shared and not fallback:
            raise UserError(
                f"{citation}, where '{mark}' may mark decimals or thousands; give --decimal ',' or --decimal '.'"
            )
        if shared and shared != mark:
            notes.append(
                f"{citation}; '{mark}' is read as a thousands separator, "
                f"since other columns have a {_MARK_NAMES[shared]}"
            )
    return shared or "."


def _numbers(profile: ColumnProfile) -> int:
    return sum(profile.counts[shape] for shape in _NUMBERS)


def _are_strays(odd: int, numbers: int) -> bool:
    """Whether the `odd` cells are few enough to be typos: one in ten, or a single one among three or more numbers."""
    return 9 * odd <= numbers or (odd == 1 and numbers >= 3)


def _cite(path: Path, profile: ColumnProfile, shape: Shape) -> str:
    example = profile.examples[shape]
    return f"{path} line {example.line} has {quoted(example.text)} in column {profile.name!r}"
