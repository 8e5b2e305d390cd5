"""An observation's outcome: the model's output together with the label. Each kind of model lays it out its own way.

>>> REGRESSOR.outcomes(outputs=np.array([[5.5]]), labels=np.array([5.0])).tolist()
[[5.5, -0.5]]
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial

import numpy as np

from detectors.common.arrays import Floats
from detectors.common.values import Values, commonest_codes, of_numbers

_MOST_CLASSES = 20

Residuals = Callable[[Values], tuple[Floats, Floats]]
"""From outcomes to the model's outputs and its residuals, each of shape (rows, outputs)."""


class ModelKind(ABC):
    @abstractmethod
    def outcomes(self, outputs: Floats, labels: Floats) -> Values: ...

    @abstractmethod
    def residuals_like(self, training: Values) -> Residuals:
        """Gives any outcomes the columns that these training outcomes call for."""


class Regressor(ModelKind):
    """Its outcome is its prediction and its residual."""

    def outcomes(self, outputs: Floats, labels: Floats) -> Values:
        return of_numbers(np.column_stack([outputs[:, 0], labels - outputs[:, 0]]))

    def residuals_like(self, training: Values) -> Residuals:
        return _residuals_of_numbers


class Classifier(ModelKind):
    """Its outcome is the true class, and then its output as `detectors.common.classes.likeliest` lays it out."""

    def outcomes(self, outputs: Floats, labels: Floats) -> Values:
        return np.column_stack([labels, outputs]).astype(np.float32)

    def residuals_like(self, training: Values) -> Residuals:
        """There is a column for each of the classes that are most often true or likeliest."""
        named = np.concatenate([training[:, 0], training[:, 1]])
        return partial(_residuals_of_classes, commonest_codes(named, _MOST_CLASSES))


REGRESSOR = Regressor()
CLASSIFIER = Classifier()


def _residuals_of_numbers(outcomes: Values) -> tuple[Floats, Floats]:
    return outcomes[:, :1].astype(np.float64), outcomes[:, 1:2].astype(np.float64)


def _residuals_of_classes(classes: Values, outcomes: Values) -> tuple[Floats, Floats]:
    chances = np.where(outcomes[:, 1::2, None] == classes, outcomes[:, 2::2, None], 0)
    outputs = chances.sum(axis=1, dtype=np.float64)
    return outputs, (outcomes[:, :1] == classes) - outputs
