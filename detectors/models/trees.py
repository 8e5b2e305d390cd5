"""Trees in flat arrays: a random forest or gradient boosting."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from detectors.common.arrays import Floats
from detectors.models.tree_walk import AT_MOST, SUM, VOTE, Indices, Layout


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
        return self._sum_leaves(matrix, SUM, np.full((len(matrix), 1), self.base))[:, 0] / self.divisor

    def share_at_most(self, matrix: Floats, labels: Floats) -> Floats:
        """For each row, the share of the trees that predict its label or less."""
        return self._sum_leaves(matrix, AT_MOST, np.column_stack([np.zeros(len(matrix)), labels]))[:, 0] / len(
            self.roots
        )

    def votes(self, matrix: Floats, classes: int) -> Floats:
        """For leaves that hold a class's index: each class's share of the trees, of shape (rows, classes)."""
        leaves = self.value[self.children[:, 0] < 0]
        if not 0 <= leaves.min() <= leaves.max() < classes:
            raise ValueError("the trees do not fit these classes")
        return self._sum_leaves(matrix, VOTE, np.zeros((len(matrix), classes))) / len(self.roots)

    @cached_property
    def _layout(self) -> Layout:
        return Layout.of(self.roots, self.children, self.feature, self.value)

    @cached_property
    def _columns(self) -> int:
        return int(self.feature.max()) + 1

    def _sum_leaves(self, matrix: Floats, how: int, totals: Floats) -> Floats:
        if self._columns > matrix.shape[1]:
            raise ValueError("the trees do not fit these features")
        self._layout.walk(matrix, how, totals)
        return totals
