"""Trees laid out for speed, and the kernel that walks rows down them."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from detectors.common.arrays import Floats, compiled, inlined

Indices = NDArray[np.int32]
Singles = NDArray[np.float32]
Unsigned = NDArray[np.uint32]

SUM, AT_MOST, VOTE = range(3)

_BLOCK_ROWS = 8
_ROWS_AT_ONCE = 2048


class Layout(NamedTuple):
    """An ensemble's nodes, ordered for traversal without branching.

    The roots come first, a split's two children are adjacent, and a leaf points to itself.
    """

    thresholds: Singles
    lefts: Unsigned
    columns: Unsigned
    """A split's feature, as an offset into a block: its index times the rows in a block."""
    values: Floats
    trees: int

    @classmethod
    def of(cls, roots: Indices, children: Indices, feature: Indices, value: Floats) -> "Layout":
        is_split = children[:, 0] >= 0
        old = np.concatenate([roots, children[is_split].ravel()])
        first_children = len(roots) + 2 * (np.cumsum(is_split, dtype=np.int32) - 1)
        lefts = np.where(is_split[old], first_children[old], np.arange(len(old), dtype=np.int32))
        # scikit-learn compares float32 features, so rounding a threshold down to float32 changes no comparison.
        with np.errstate(over="ignore"):
            near = value.astype(np.float32)
        thresholds = np.where(is_split, np.where(near > value, np.nextafter(near, -np.inf), near), np.inf)
        columns = (_BLOCK_ROWS * feature[old]).astype(np.uint32)
        return cls(thresholds[old].astype(np.float32), lefts.astype(np.uint32), columns, value[old], len(roots))

    def walk(self, matrix: Floats, how: int, totals: Floats) -> None:
        """Add each tree's leaf to `totals`: its value, whether that is at most `totals[:, 1]`, or a vote for it."""
        padded = np.zeros((-(-len(matrix) // _BLOCK_ROWS) * _BLOCK_ROWS, matrix.shape[1]), np.float32)
        padded[: len(matrix)] = matrix
        blocks = padded.reshape(-1, _BLOCK_ROWS, matrix.shape[1]).transpose(0, 2, 1).copy()
        _walk(blocks.reshape(len(blocks), _BLOCK_ROWS * matrix.shape[1]), *self, how, totals)


@inlined
def _down(split: Any, block: Singles, lane: int, node: Any) -> Any:
    thresholds, lefts, columns = split
    return np.uint64(lefts[node]) + np.uint64(block[np.uint64(columns[node]) + np.uint64(lane)] > thresholds[node])


@inlined
def _leaves(split: Any, block: Singles, root: int) -> Any:
    """The leaves that a block's eight rows reach. They descend together, so that their memory loads overlap."""
    a = b = c = d = e = f = g = h = np.uint64(root)
    lefts = split[1]
    while True:
        for _ in range(3):
            a, b = _down(split, block, 0, a), _down(split, block, 1, b)
            c, d = _down(split, block, 2, c), _down(split, block, 3, d)
            e, f = _down(split, block, 4, e), _down(split, block, 5, f)
            g, h = _down(split, block, 6, g), _down(split, block, 7, h)
        moving = np.uint64(0)
        for node in (a, b, c, d, e, f, g, h):
            moving |= np.uint64(lefts[node]) ^ node
        if not moving:
            return a, b, c, d, e, f, g, h


@compiled
def _walk(
    blocks: Singles,
    thresholds: Singles,
    lefts: Unsigned,
    columns: Unsigned,
    values: Floats,
    trees: int,
    how: int,
    totals: Floats,
) -> None:
    """The kernel of `Layout.walk`. Indexes are unsigned, which spares numba's check for negative ones."""
    split, step = (thresholds, lefts, columns), _ROWS_AT_ONCE // _BLOCK_ROWS
    for first in range(0, len(blocks), step):
        for root in range(trees):
            for block in range(first, min(first + step, len(blocks))):
                row = np.uint64(block * _BLOCK_ROWS)
                for node in _leaves(split, blocks[block], root):
                    if row < np.uint64(len(totals)):
                        if how == VOTE:
                            totals[row, int(values[node])] += 1
                        else:
                            totals[row, 0] += values[node] if how == SUM else 1.0 * (values[node] <= totals[row, 1])
                    row += np.uint64(1)
