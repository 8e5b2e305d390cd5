"""A field's values in many rows, kept flat as a tensor has them, and their way into a table of cells."""

from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from itertools import chain, count, islice
from operator import iadd
from typing import Annotated, Any, NamedTuple

import msgspec
import numpy as np

from consumer.decoding.columnar.matches import Matches
from consumer.decoding.json import tokens
from consumer.decoding.json.tokens import NO_TEXT, NUMBER
from detectors.common.arrays import Floats

SCALAR = 0
"""The width of a value that is no array."""

_EXACT = 2.0**53
_EXACT_NUMBERS = list[Annotated[float, msgspec.Meta(gt=-_EXACT, lt=_EXACT)]]
_MANY = 100
_encode, _pack = msgspec.json.Encoder().encode, msgspec.msgpack.Encoder().encode


class Form(NamedTuple):
    """A row is one value, or an object with a value under each of the `names`."""

    names: tuple[str, ...] | None
    widths: tuple[int, ...]

    def filled(self, leaves: Iterator[Any]) -> Any:
        values = [list(islice(leaves, width)) if width else next(leaves) for width in self.widths]
        return values[0] if self.names is None else dict(zip(self.names, values, strict=True))

    def shape(self, first_gap: int) -> Any:
        return self.filled(count(first_gap))


class Grid(Sequence[Any]):
    """Each of the `parts` is a flat list or array, with the next few scalars of every row."""

    def __init__(self, form: Form, parts: list[Any], rows: int) -> None:
        self.form, self.parts, self.rows = form, parts, rows

    @classmethod
    def of(cls, rows: list[Any]) -> "Grid | None":
        """None unless the rows are alike."""
        kinds = set(map(type, rows))
        if kinds.isdisjoint((list, dict)):
            return cls(Form(None, (SCALAR,)), [rows], len(rows))
        if kinds == {list} and len(set(map(len, rows))) == 1 and rows[0]:
            return cls(Form(None, (len(rows[0]),)), [packed(flat(rows))], len(rows))
        if kinds == {dict} and (names := tuple(rows[0])) and list(map(tuple, rows)).count(names) == len(rows):
            leaves = packed(flat(map(dict.values, rows)))
            return cls(Form(names, (SCALAR,) * len(names)), [leaves], len(rows))
        return None

    @classmethod
    def named(cls, names: Sequence[str], members: Sequence["Grid"]) -> "Grid":
        """Rows that are objects, from grids of as many scalars or arrays."""
        form = Form(tuple(names), tuple([each.form.widths[0] for each in members]))
        return cls(form, [each.parts[0] for each in members], len(members[0]))

    @classmethod
    def stacked(cls, grids: Sequence["Grid"]) -> "Grid":
        """They must have the same form, and as many parts."""
        parts = [_joined(each) for each in zip(*[grid.parts for grid in grids], strict=True)]
        return cls(grids[0].form, parts, sum([grid.rows for grid in grids]))

    def __len__(self) -> int:
        return self.rows

    def __getitem__(self, row: Any) -> Any:
        row = range(self.rows)[row]
        pieces = (part[row * (width := len(part) // self.rows) : (row + 1) * width] for part in self.parts)
        return self.form.filled(chain.from_iterable(map(_as_list, pieces)))

    def tables(self) -> list[Matches] | None:
        """One for each part, or None if a value is not a plain scalar."""
        tables = [table for part in self.parts if (table := _table(part, self.rows))]
        return tables if len(tables) == len(self.parts) else None


def flat(lists: Iterable[Iterable[Any]]) -> list[Any]:
    return reduce(iadd, lists, [])


def packed(values: list[Any]) -> Any:
    """Many plain numbers as an array, so that their objects are freed while they are still in the processor's cache."""
    return values if len(values) < _MANY or (numbers := _numbers(values)) is None else numbers


def _numbers(values: list[Any]) -> Floats | None:
    """None unless a double holds each exactly. MessagePack gives a double nine bytes, and is the quickest way out."""
    try:
        content = _pack(msgspec.convert(values, _EXACT_NUMBERS))
    except (msgspec.ValidationError, UnicodeEncodeError):
        return None
    return (
        np.ndarray(len(values), ">f8", content, len(content) + 1 - 9 * len(values), (9,)).astype(np.float64)
        if values
        else None
    )


def _as_list(part: Any) -> Any:
    return part.tolist() if isinstance(part, np.ndarray) else part


def _joined(parts: Sequence[Any]) -> Any:
    if all(isinstance(part, np.ndarray) and part.dtype == parts[0].dtype for part in parts):
        return np.concatenate(parts)
    return flat(map(_as_list, parts))


def _table(part: Any, rows: int) -> Matches | None:
    size, numbers = (rows, len(part) // rows), part if isinstance(part, np.ndarray) else _numbers(part)
    if not len(part):
        return None
    with np.errstate(invalid="ignore"):
        numbers = None if numbers is None or numbers.dtype == bool else numbers.astype(np.float64, copy=False)
    if numbers is not None and numbers.min() > -_EXACT and numbers.max() < _EXACT:
        cells = np.full(size, NUMBER, np.uint8), numbers.reshape(size), np.full(size, NO_TEXT)
        return Matches.of(None, np.arange(rows), *cells, np.empty(0, np.uint8))
    try:
        text = np.frombuffer(_encode(_as_list(part)) + tokens.PADDING, np.uint8)
    except (UnicodeEncodeError, RecursionError, TypeError):
        return None
    kinds, floats, starts = np.empty(size, np.uint8), np.empty(size), np.empty(size, np.int64)
    is_flat = tokens.of_list(text, kinds.ravel(), floats.ravel(), starts.ravel())
    return Matches.of(None, np.arange(rows), kinds, floats, starts, text) if is_flat else None
