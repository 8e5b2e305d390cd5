"""Encoding features as the matrix of numbers that the built-in models take."""

from dataclasses import dataclass

import numpy as np

from detectors.common.arrays import Floats, Ints
from detectors.common.features import Features

_LIMIT = 1e18  # standard deviations; keeps sums of squares finite, and values within float32


@dataclass(frozen=True)
class Encoder:
    """Standardised numbers, a flag per number column that had gaps, then one indicator per known category.

    An empty number takes the training median. A category unseen in training sets no indicator.
    """

    medians: Floats
    flagged: Ints
    means: Floats
    scales: Floats
    levels: list[list[str]]

    def transform(self, features: Features) -> Floats:
        gaps = np.isnan(features.numbers)
        numbers = np.hstack([np.where(gaps, self.medians, features.numbers), gaps[:, self.flagged]])
        matrix = np.zeros((len(features), numbers.shape[1] + sum(map(len, self.levels))))
        start = numbers.shape[1]
        matrix[:, :start] = np.clip((numbers - self.means) / self.scales, -_LIMIT, _LIMIT)
        for values, levels in zip(features.categories.T, self.levels, strict=True):
            positions = {level: start + index for index, level in enumerate(levels)}
            hot = np.array([positions.get(value, -1) for value in values], np.int64)
            known = np.flatnonzero(hot >= 0)
            matrix[known, hot[known]] = 1.0
            start += len(levels)
        return matrix
