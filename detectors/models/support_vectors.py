"""Support vector regression with a Gaussian kernel."""

import math
from dataclasses import dataclass

import numpy as np

from detectors.common.arrays import Floats, compiled


@dataclass(frozen=True)
class SupportVectors:
    vectors: Floats
    weights: Floats
    gamma: float
    intercept: float

    def predict(self, matrix: Floats) -> Floats:
        if self.vectors.shape != (len(self.weights), matrix.shape[1]):
            raise ValueError("the support vectors do not fit these features")
        return _kernel_sums(matrix, self.vectors, self.weights, self.gamma) + self.intercept


@compiled
def _kernel_sums(matrix: Floats, vectors: Floats, weights: Floats, gamma: float) -> Floats:
    sums = np.zeros(len(matrix))
    for row in range(len(matrix)):
        for vector in range(len(vectors)):
            squared = 0.0
            for column in range(matrix.shape[1]):
                squared += (matrix[row, column] - vectors[vector, column]) ** 2
            sums[row] += weights[vector] * math.exp(-gamma * squared)
    return sums
