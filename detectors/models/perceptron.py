"""A multilayer perceptron with ReLU units."""

from dataclasses import dataclass

import numpy as np

from detectors.common.arrays import Floats, compiled


@dataclass(frozen=True)
class Perceptron:
    weights: list[Floats]
    biases: list[Floats]

    def predict(self, matrix: Floats) -> Floats:
        return self.outputs(matrix)[:, 0]

    def outputs(self, matrix: Floats) -> Floats:
        for depth, (weights, biases) in enumerate(zip(self.weights, self.biases, strict=True)):
            if weights.shape != (matrix.shape[1], len(biases)):
                raise ValueError("the perceptron's layers do not fit together")
            matrix = _layer(np.maximum(matrix, 0.0) if depth else matrix, weights, biases)
        return matrix


@compiled
def _layer(inputs: Floats, weights: Floats, biases: Floats) -> Floats:
    """inputs @ weights + biases. BLAS would round a row differently from one batch size to the next."""
    outputs = np.empty((len(inputs), len(biases)))
    for row in range(len(inputs)):
        for unit in range(len(biases)):
            outputs[row, unit] = biases[unit]
        for source in range(len(weights)):
            for unit in range(len(biases)):
                outputs[row, unit] += inputs[row, source] * weights[source, unit]
    return outputs
