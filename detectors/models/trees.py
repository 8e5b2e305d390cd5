"""Trees in flat arrays: a random forest or gradient boosting."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from detectors.arrays import Floats, compiled

Indices = NDArray[np.int32]

_ROWS_AT_ONCE = 4096
_SUM, _AT_MOST, _VOTE = range(3)
_LEAF = 2**32 - 1


@dataclass(frozen=True)
class Trees:
    """Predicts (base + the sum of the trees' leaves) / divisor."""

    roots: Indices
    children: Indices
    """Shape (nodes, 2): where to go if the feature is at most the node's value, and if not. -1 at a leaf."""
    feature: Indices
    value: Floats
    """A split's threshold, or a leaf's prediction."""
    base: float
    divisor: float

    def __post_init__(self) -> None:
        nodes = len(self.value)
        splits = np.flatnonzero(self.children[:, 0] >= 0)
        if not (
            self.children.shape == (nodes, 2)
            and self.children.dtype == self.feature.dtype == np.int32
            and self.children.min() >= -1
            and self.feature.shape == (nodes,)
            and self.feature.min() >= 0
            and 0 <= self.roots.min() <= self.roots.max() < nodes
            and self.children.max() < nodes
            and (self.children[splits] > splits[:, None]).all()
        ):
            raise ValueError("the trees' nodes do not fit together")

    def predict(self, matrix: Floats) -> Floats:
        return self._tally(matrix, _SUM, np.full((len(matrix), 1), self.base))[:, 0] / self.divisor

    def share_at_most(self, matrix: Floats, labels: Floats) -> Floats:
        """For each row, the share of the trees that predict its label or less."""
        return self._tally(matrix, _AT_MOST, np.column_stack([np.zeros(len(matrix)), labels]))[:, 0] / len(self.roots)

    def votes(self, matrix: Floats, classes: int) -> Floats:
        """For leaves that hold a class's index: each class's share of the trees, of shape (rows, classes)."""
        leaves = self.value[self.children[:, 0] < 0]
        if not 0 <= leaves.min() <= leaves.max() < classes:
            raise ValueError("the trees do not fit these classes")
        return self._tally(matrix, _VOTE, np.zeros((len(matrix), classes))) / len(self.roots)

    def _tally(self, matrix: Floats, how: int, totals: Floats) -> Floats:
        if self.feature.max() >= matrix.shape[1]:
            raise ValueError("the trees do not fit these features")
        # scikit-learn compares float32 features, and so must we to take the same branches.
        rows = np.ascontiguousarray(matrix, np.float32)
        _walk(rows, self.roots, self.children.view(np.uint32), self.feature.view(np.uint32), self.value, how, totals)
        return totals


@compiled
def _walk(
    matrix: NDArray[np.float32],
    roots: Indices,
    children: NDArray[np.uint32],
    feature: NDArray[np.uint32],
    value: Floats,
    how: int,
    totals: Floats,
) -> None:
    """Many rows go down a tree a level at a time, so that the processor never waits for one row's next node.

    Indexes are unsigned, which spares the check for negative ones.
    """
    nodes, moving = np.empty(len(matrix), np.uint32), np.empty(_ROWS_AT_ONCE, np.uint32)
    for first in range(0, len(matrix), _ROWS_AT_ONCE):
        last = min(first + _ROWS_AT_ONCE, len(matrix))
        for root in roots:
            for row in range(first, last):
                nodes[row], moving[row - first] = root, row
            count = (last - first) * (children[root, 0] != _LEAF)
            while count:
                kept = np.uint64(0)
                for place in range(count):
                    at = moving[place]
                    node = nodes[at]
                    node = children[node, np.uint8(matrix[at, feature[node]] > value[node])]
                    nodes[at], moving[kept] = node, at
                    kept += np.uint64(children[node, 0] != _LEAF)
                count = int(np.int64(kept))
            for row in range(first, last):
                leaf = value[nodes[row]]
                if how == _VOTE:
                    totals[row, int(leaf)] += 1
                else:
                    totals[row, 0] += leaf if how == _SUM else 1.0 * (leaf <= totals[row, 1])
