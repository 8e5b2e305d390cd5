"""Exact nearest-neighbour distances, by a SIMD search over bounding boxes.

With a dozen independent features a k-d tree must visit a large share of its points, one at a time. Here nearby points
fill leaves of `LANES` points, and `LANES` leaves fill a group. One vector operation bounds the distance to every leaf
of a group by its box, and another measures the distance to every point of a leaf.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from detectors.common.arrays import Floats, compiled, inlined
from detectors.kernels.simd import LANES, above, larger, load, spread, store

_SLACK = 1 - 1e-12  # a bound is summed in another order than a distance


class Boxes:
    """A search index over `points`, which gives each query row's Euclidean distance to the nearest of them.

    >>> Boxes(np.array([[0.0, 0.0], [9.0, 9.0]])).distance(np.array([[3.0, 4.0]]))
    array([5.])
    """

    def __init__(self, points: Floats) -> None:
        self._leaves = _in_lanes(np.concatenate(list(_leaves(points))))
        lows, highs = _in_lanes(self._leaves.min(axis=2)), _in_lanes(self._leaves.max(axis=2))
        self._boxes = lows, highs, _in_lanes(lows.min(axis=2)), _in_lanes(highs.max(axis=2))

    def distance(self, matrix: Floats) -> Floats:
        if matrix.shape[1] != self._leaves.shape[1]:
            raise ValueError("the training rows do not fit these features")
        squares = np.empty(len(matrix))
        _search(np.ascontiguousarray(matrix, np.float64), self._leaves, *self._boxes, squares)
        return np.sqrt(squares)


def _leaves(points: Floats) -> Iterator[Floats]:
    """Split the points into leaves, halving along the column of highest variance and keeping leaves and groups full."""
    if len(points) <= LANES:
        yield points
        return
    unit = LANES**2 if len(points) > LANES**2 else LANES
    half = (len(points) + unit) // (2 * unit) * unit
    order = np.argpartition(points[:, np.argmax(points[:: len(points) // 256 + 1].var(axis=0))], half)
    yield from _leaves(points[order[:half]])
    yield from _leaves(points[order[half:]])


def _in_lanes(rows: Floats) -> Floats:
    """The rows as blocks for SIMD loads, of shape (blocks, columns, LANES). The last row is repeated as padding."""
    padded = np.pad(np.asarray(rows, np.float64), ((0, -len(rows) % LANES), (0, 0)), mode="edge")
    return np.ascontiguousarray(padded.reshape(-1, LANES, rows.shape[1]).transpose(0, 2, 1))


@inlined
def _bounds(matrix: Floats, row: int, lows: Floats, highs: Floats, block: int) -> Any:
    """A lower bound on the squared distance from a row to the points in each box of a block."""
    sums = zero = spread(0.0)
    for column in range(lows.shape[1]):
        value, at = spread(matrix[row, column]), (block * lows.shape[1] + column) * LANES
        gap = larger(larger(load(lows, at) - value, value - load(highs, at)), zero)
        sums = sums + gap * gap
    return sums * spread(_SLACK)


@inlined
def _square(matrix: Floats, row: int, leaves: Floats, leaf: int, column: int) -> Any:
    gap = load(leaves, (leaf * leaves.shape[1] + column) * LANES) - spread(matrix[row, column])
    return gap * gap


@inlined
def _nearer(matrix: Floats, row: int, leaves: Floats, leaf: int, least: float, scratch: Floats) -> float:
    """The smaller of `least` and the row's squared distance to the nearest point of a leaf.

    It sums in four interleaved parts, as scipy's k-d tree does, so that the two give the same scores to the last bit.
    """
    columns, sums = leaves.shape[1], spread(0.0)
    unrolled = columns - columns % 4
    for first in range(4):
        part = spread(0.0)
        for column in range(first, unrolled, 4):
            part = part + _square(matrix, row, leaves, leaf, column)
        sums = sums + part
    for column in range(unrolled, columns):
        sums = sums + _square(matrix, row, leaves, leaf, column)
    if above(spread(least), sums):
        store(scratch, 0, sums)
        for lane in range(LANES):
            least = min(least, scratch[lane])
    return least


@inlined
def _least(values: Floats, count: int) -> int:
    best = 0
    for place in range(count):
        best = place if values[place] < values[best] else best
    return best


@compiled
def _search(
    matrix: Floats,
    leaves: Floats,
    lows: Floats,
    highs: Floats,
    group_lows: Floats,
    group_highs: Floats,
    squares: Floats,
) -> None:
    """Fill `squares` with the squared distances. The nearest group and leaf go first, so most others are pruned."""
    to_groups, to_leaves, scratch = np.empty(len(group_lows) * LANES), np.empty(LANES), np.empty(LANES)
    for row in range(len(matrix)):
        for block in range(len(group_lows)):
            store(to_groups, block * LANES, _bounds(matrix, row, group_lows, group_highs, block))
        least, first_group = np.inf, _least(to_groups, len(lows))
        for turn in range(len(lows)):
            group = first_group if turn == 0 else 0 if turn == first_group else turn
            if to_groups[group] < least:
                store(to_leaves, 0, _bounds(matrix, row, lows, highs, group))
                count = min(LANES, len(leaves) - group * LANES)
                first_leaf = _least(to_leaves, count) if turn == 0 else 0
                for step in range(count):
                    leaf = first_leaf if step == 0 else 0 if step == first_leaf else step
                    if to_leaves[leaf] < least:
                        least = _nearer(matrix, row, leaves, group * LANES + leaf, least, scratch)
        squares[row] = least
