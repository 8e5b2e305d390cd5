"""Conformal p-values for many inputs at once: the paper's equation (1), computed from counts per cell.

The cells are our own addition. A number's cells lie between quantiles, and a category's cells are its levels, from the
commonest down. The rows that place the cells are never ranked, so a cell's index is a conformity score like any other.

>>> reference = Reference.around(["prediction"], np.float32([[1], [2], [3]]))
>>> p_values, _ = reference.rank(np.float32([[2], [3], [1], [1]]), thetas=np.full(4, 0.5))
>>> p_values.round(2).tolist()
[[0.5, 0.75, 0.17, 0.25]]
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from detectors.common.arrays import Bools, Floats, Ints, State, compiled
from detectors.common.values import FEATURE, FIRST_CODE, Values, of_numbers
from detectors.kernels.rank_counts import rank
from detectors.kernels.simd import LANES, above, load, spread

VALUE, MISSING, UNSEEN = range(3)
"""The aspects of an input, each tested as a separate signal: its value, whether it is missing (features only), and
whether it is a level that has no cell (categorical features only).
"""

_QUANTILES = 64
_MOST_LEVELS = 256
_BEYOND = np.array([1 / 8, 1 / 2, 2])  # extra edges beyond each end of the observed range, in multiples of that range
_ROWS_AT_ONCE = 1024


@dataclass(frozen=True)
class Reference:
    """The distribution that new inputs are ranked against: each input's cells, and each signal's counts in them."""

    names: list[str]
    categorical: Bools
    marks: Values
    """Per input, padded with infinity: a number's rising edges, or a category's levels from the commonest down."""
    counts: Ints
    """Shape (signals, cells). `rank` adds to it."""

    @classmethod
    def around(cls, names: Sequence[str], values: Values) -> "Reference":
        """Place the cells on `values`, of shape (rows, inputs). An input is a category if most of its values are."""
        columns = [column[~np.isnan(column)] for column in values.T]
        categorical = np.array([2 * np.sum(column >= FIRST_CODE) > len(column) for column in columns], bool)
        placed = [(_levels if kind else _edges)(column) for kind, column in zip(categorical, columns, strict=True)]
        marks = np.full((len(placed), max([1, *map(len, placed)])), np.inf, np.float32)
        for row, each in zip(marks, placed, strict=True):
            row[: len(each)] = each
        empty = cls(list(names), categorical, marks, np.empty((0, 0), np.int64))
        return replace(empty, counts=np.zeros((len(empty.signals), marks.shape[1] + 1), np.int64))

    @classmethod
    def of_training(cls, names: Sequence[str], shuffled: Values) -> "Reference":
        """A reference from training rows in random order: a third place the cells, and the rest are counted in them."""
        third = len(shuffled) // 3
        reference = cls.around(names, shuffled[:third])
        for start in range(third, len(shuffled), _ROWS_AT_ONCE):
            part = shuffled[start : start + _ROWS_AT_ONCE]
            reference.rank(part, np.zeros(len(part)))
        return reference

    @classmethod
    def with_edges(cls, names: Sequence[str], edges: Values) -> "Reference":
        """A reference for numbers whose range is known, so that no row need place their cells."""
        marks = np.tile(edges, (len(names), 1))
        empty = cls(list(names), np.zeros(len(names), bool), marks, np.empty((0, 0), np.int64))
        return replace(empty, counts=np.zeros((len(empty.signals), len(edges) + 1), np.int64))

    def beside(self, other: "Reference") -> "Reference":
        """A copy with the other's inputs after its own."""
        width, both = max(self.marks.shape[1], other.marks.shape[1]), (self, other)
        lacking = [((0, 0), (0, width - each.marks.shape[1])) for each in both]
        marks = [np.pad(each.marks, pad, constant_values=np.inf) for each, pad in zip(both, lacking, strict=True)]
        counts = [np.pad(each.counts, pad) for each, pad in zip(both, lacking, strict=True)]
        categorical = np.append(self.categorical, other.categorical)
        return Reference([*self.names, *other.names], categorical, np.vstack(marks), np.vstack(counts))

    @cached_property
    def signals(self) -> Ints:
        """Shape (signals, 2): an input's index, and an aspect."""
        pairs = [
            (index, aspect)
            for index, name in enumerate(self.names)
            for aspect in (VALUE, MISSING, UNSEEN)[: 2 + self.categorical[index] if name.startswith(FEATURE) else 1]
        ]
        return np.array(pairs, np.int64).reshape(-1, 2)

    def select(self, names: Collection[str]) -> "Reference":
        """A copy with only these inputs."""
        kept = np.array([name in names for name in self.names], bool)
        chosen = [name for name in self.names if name in names]
        return Reference(chosen, self.categorical[kept], self.marks[kept], self.counts[kept[self.signals[:, 0]]])

    def rank(self, values: Values, thetas: Floats) -> tuple[Floats, Ints]:
        """Count these rows and return their p-values, of shape (signals, rows), with NaN where a row has no score.

        Also returns, per signal, how many of the rows came before it first took a second distinct value.
        """
        p_values, constant = np.empty((len(self.signals), len(values))), np.zeros(len(self.signals), np.int64)
        sizes = np.isfinite(self.marks).sum(axis=1)
        values = np.ascontiguousarray(values, np.float32)
        _rank(values, thetas, self.signals, self.categorical, self.marks, sizes, self.counts, p_values, constant)
        return p_values, constant

    @property
    def varies(self) -> Bools:
        """Per signal, whether it has ever taken two values."""
        return np.asarray(np.count_nonzero(self.counts, axis=1) > 1)

    def state(self) -> State:
        return {"names": self.names, "categorical": self.categorical, "marks": self.marks, "counts": self.counts.copy()}

    @classmethod
    def from_state(cls, state: State) -> "Reference":
        reference = cls(state["names"], state["categorical"], state["marks"], np.array(state["counts"], np.int64))
        inputs, width = reference.marks.shape
        if (inputs, len(reference.signals), width + 1) != (len(reference.names), *reference.counts.shape):
            raise ValueError("its inputs' cells and counts do not match")
        return reference


def _edges(column: Values) -> Values:
    """A number's cell edges: its quantiles, and a few more outside its range to tell outliers apart."""
    numbers = column[column < FIRST_CODE].astype(np.float64)
    if not len(numbers):
        return np.empty(0, np.float32)
    low, high = numbers.min(), numbers.max()
    quantiles = np.quantile(numbers, np.linspace(0, 1, _QUANTILES + 1), method="lower")
    above = np.nextafter(np.float32(high), np.float32(np.inf))
    beyond = (high - low) * _BEYOND
    return np.unique(of_numbers(np.concatenate([quantiles, [above], low - beyond, high + beyond])))


def _levels(column: Values) -> Values:
    levels, counts = np.unique(column, return_counts=True)
    return np.asarray(levels[np.argsort(-counts, kind="stable")[:_MOST_LEVELS]])


@compiled
def _rank(
    values: Values,
    thetas: Floats,
    signals: Ints,
    categorical: Bools,
    marks: Values,
    sizes: Ints,
    counts: Ints,
    p_values: Floats,
    constant: Ints,
) -> None:
    """The kernel of `Reference.rank`: fills `p_values` and `constant`, and adds to `counts`."""
    cells, edges = np.empty(len(thetas), np.int64), np.empty(marks.shape[1] + LANES, np.float32)
    column = np.empty(len(thetas), np.float32)
    for signal in range(len(signals)):
        source, aspect = signals[signal, 0], signals[signal, 1]
        size, is_category = sizes[source], categorical[source]
        if aspect == VALUE:  # an input's first signal
            for k in range(len(edges)):
                edges[k] = marks[source, k] if k < size else np.inf
            for i in range(len(cells)):
                value = values[i, source]
                column[i] = np.nan if value >= FIRST_CODE and not is_category else value  # text counts as missing
        if aspect == MISSING:
            for i in range(len(cells)):
                cells[i] = column[i] != column[i]
        elif is_category:
            _place_levels(column, edges[:size], aspect, cells)
        else:
            for i in range(len(cells)):
                value, cell = column[i], 0
                for k in range(0, size, LANES):
                    cell += LANES - above(load(edges, k), spread(value))
                cells[i] = cell if value == value else -1
        mine = counts[signal, : size + 1 if aspect == VALUE else 2]
        constant[signal] = _rows_before_a_second_value(cells, mine)
        if aspect == MISSING and 0 < constant[signal] == len(cells):  # as for most features: all are ties
            mine[cells[0]] += len(cells)
            for i in range(len(cells)):
                p_values[signal, i] = thetas[i]
        else:
            rank(cells, thetas, mine, p_values[signal])


@compiled
def _place_levels(column: Values, levels: Values, aspect: int, cells: Ints) -> None:
    for i in range(len(cells)):
        cell = 0
        while cell < len(levels) and levels[cell] != column[i]:
            cell += 1
        is_unseen = cell == len(levels)
        cells[i] = -1 if column[i] != column[i] else int(is_unseen) if aspect == UNSEEN else -1 if is_unseen else cell


@compiled
def _rows_before_a_second_value(cells: Ints, counts: Ints) -> int:
    only = -1
    for cell in range(len(counts)):
        if counts[cell]:
            if only >= 0:
                return 0
            only = cell
    for i in range(len(cells)):
        if cells[i] >= 0 and cells[i] != only:
            if only >= 0:
                return i
            only = cells[i]
    return len(cells)
