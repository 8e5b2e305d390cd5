"""1-nearest-neighbour predictions and distances over the training set proper."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from detectors.common.arrays import Floats
from detectors.models.boxes import Boxes


@dataclass(frozen=True)
class Neighbours:
    points: Floats
    labels: Floats
    """Empty when only distances are wanted."""

    def predict(self, matrix: Floats) -> Floats:
        """The label of each row's nearest neighbour."""
        return np.asarray(self.labels[self._tree.query(matrix)[1]])

    def distance(self, matrix: Floats) -> Floats:
        return self._boxes.distance(matrix)

    def rank_distance(self, matrix: Floats) -> Floats:
        """The distance after mapping each column through its empirical distribution function in training."""
        return self._rank_boxes.distance(self._ranks(matrix)) / len(self.points)

    def _ranks(self, matrix: Floats) -> Floats:
        pairs = zip(self._sorted_columns, matrix.T, strict=True)
        return np.column_stack([np.searchsorted(known, values, side="right") for known, values in pairs]).astype(float)

    @cached_property
    def _sorted_columns(self) -> Floats:
        return np.sort(self.points.T, axis=1)

    @cached_property
    def _boxes(self) -> Boxes:
        return Boxes(self.points)

    @cached_property
    def _rank_boxes(self) -> Boxes:
        return Boxes(self._ranks(self.points))

    @cached_property
    def _tree(self) -> Any:
        """The k-d tree for predictions. Another search would break ties differently, and so change predictions."""
        from scipy.spatial import KDTree  # slow to import, and most bundles never need it

        return KDTree(self.points)
