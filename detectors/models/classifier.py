"""The built-in classifiers, made of the same plain arrays as the regressors."""

from dataclasses import dataclass

import numpy as np

from detectors.common.arrays import Floats
from detectors.models.neighbours import Neighbours
from detectors.models.perceptron import Perceptron
from detectors.models.trees import Trees


@dataclass(frozen=True)
class Classifier:
    classes: list[str]
    voting: bool
    """True if `parts` is a single model that predicts a class's index, and False if the parts give log-odds."""
    parts: list[Trees | Perceptron | Neighbours]

    def probabilities(self, matrix: Floats) -> Floats:
        """Shape (rows, classes)."""
        first, count = self.parts[0], len(self.classes)
        if self.voting:
            return first.votes(matrix, count) if isinstance(first, Trees) else _one_hot(first.predict(matrix), count)
        if isinstance(first, Perceptron):
            odds = first.outputs(matrix)
        else:
            odds = np.column_stack([part.predict(matrix) for part in self.parts])
        odds = np.pad(odds, ((0, 0), (count - odds.shape[1], 0)))  # two classes have one column between them
        weights = np.exp(odds - odds.max(axis=1, keepdims=True))
        return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def _one_hot(indexes: Floats, count: int) -> Floats:
    return np.asarray(indexes[:, None] == np.arange(count), np.float64)
