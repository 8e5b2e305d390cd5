"""Trees in flat arrays: a random forest or gradient boosting."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from detectors.arrays import Floats, compiled

Indices = NDArray[np.int32]

_ROWS_AT_ONCE = 4096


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
            and self.feature.shape == (nodes,)
            and self.feature.min() >= 0
            and 0 <= self.roots.min() <= self.roots.max() < nodes
            and self.children.max() < nodes
            and (self.children[splits] > splits[:, None]).all()
        ):
            raise ValueError("the trees' nodes do not fit together")

    def predict(self, matrix: Floats) -> Floats:
        return self._tally(matrix, np.empty(0), self.base) / self.divisor

    def share_at_most(self, matrix: Floats, labels: Floats) -> Floats:
        """For each row, the share of the trees that predict its label or less."""
        return self._tally(matrix, labels, 0.0) / len(self.roots)

    def votes(self, matrix: Floats, classes: int) -> Floats:
        """For leaves that hold a class's index: each class's share of the trees, of shape (rows, classes)."""
        leaves = self.value[self.children[:, 0] < 0]
        if self.feature.max() >= matrix.shape[1] or not 0 <= leaves.min() <= leaves.max() < classes:
            raise ValueError("the trees do not fit these features and classes")
        counts = np.zeros((len(matrix), classes))
        _vote(matrix.astype(np.float32), self.roots, self.children, self.feature, self.value, counts)
        return counts / len(self.roots)

    def _tally(self, matrix: Floats, labels: Floats, start: float) -> Floats:
        if self.feature.max() >= matrix.shape[1] or len(labels) not in (0, len(matrix)):
            raise ValueError("the trees do not fit these features")
        totals = np.full(len(matrix), start)
        # scikit-learn compares float32 features, and so must we to take the same branches.
        _walk(matrix.astype(np.float32), labels, self.roots, self.children, self.feature, self.value, totals)
        return totals


@compiled
def _walk(
    matrix: NDArray[np.float32],
    labels: Floats,
    roots: Indices,
    children: Indices,
    feature: Indices,
    value: Floats,
    totals: Floats,
) -> None:
    """Add each row's leaf values to `totals` or, given labels, count the leaves at or below the row's label."""
    for first in range(0, len(matrix), _ROWS_AT_ONCE):
        for root in roots:
            for row in range(first, min(first + _ROWS_AT_ONCE, len(matrix))):
                node = root
                while children[node, 0] >= 0:
                    node = children[node, int(matrix[row, feature[node]] > value[node])]
                totals[row] += 1.0 * (value[node] <= labels[row]) if len(labels) else value[node]


@compiled
def _vote(
    matrix: NDArray[np.float32], roots: Indices, children: Indices, feature: Indices, value: Floats, counts: Floats
) -> None:
    for root in roots:
        for row in range(len(matrix)):
            node = root
            while children[node, 0] >= 0:
                node = children[node, int(matrix[row, feature[node]] > value[node])]
            counts[row, int(value[node])] += 1
