"""An observation's outcome: the model's output together with the label. Each kind of model lays it out its own way.

>>> REGRESSOR.outcomes(outputs=np.array([[5.5]]), labels=np.array([5.0])).tolist()
[[5.5, -0.5]]
"""

from abc import ABC, abstractmethod

import numpy as np

from detectors.common.arrays import Floats, Ints
from detectors.common.values import Values, commonest_codes, of_numbers

_MOST_CLASSES = 20
_STRATA = 251


class Columns(ABC):
    """Outcomes as two tables of shape (rows, outputs), on which a model can be trained."""

    @abstractmethod
    def outputs(self, outcomes: Values) -> Floats: ...

    @abstractmethod
    def labels(self, outcomes: Values) -> Floats: ...

    @abstractmethod
    def with_outputs(self, outcomes: Values, outputs: Floats) -> Values:
        """The outcomes of another model on the same labels."""


class ModelKind(ABC):
    @abstractmethod
    def outcomes(self, outputs: Floats, labels: Floats) -> Values: ...

    @abstractmethod
    def columns_for(self, training: Values) -> Columns:
        """The columns that these training outcomes call for."""

    @abstractmethod
    def strata(self, outcomes: Values) -> Ints:
        """A small number for each row, by which a sample can keep the rare labels."""


class Regressor(ModelKind, Columns):
    """Its outcome is its prediction and its residual."""

    def outcomes(self, outputs: Floats, labels: Floats) -> Values:
        return of_numbers(np.column_stack([outputs[:, 0], labels - outputs[:, 0]]))

    def columns_for(self, training: Values) -> Columns:
        return self

    def strata(self, outcomes: Values) -> Ints:
        """Where most labels are zero, the others tell the most."""
        return np.asarray(outcomes[:, 0] != -outcomes[:, 1], np.int64)

    def outputs(self, outcomes: Values) -> Floats:
        return outcomes[:, :1].astype(np.float64)

    def labels(self, outcomes: Values) -> Floats:
        return self.outputs(outcomes) + outcomes[:, 1:2]

    def with_outputs(self, outcomes: Values, outputs: Floats) -> Values:
        residuals = outcomes[:, 1:2] - (outputs - self.outputs(outcomes))
        return of_numbers(np.hstack([outputs, residuals]))


class Classifier(ModelKind):
    """Its outcome is the true class, and then its output as `detectors.common.classes.likeliest` lays it out."""

    def outcomes(self, outputs: Floats, labels: Floats) -> Values:
        return np.column_stack([labels, outputs]).astype(np.float32)

    def columns_for(self, training: Values) -> Columns:
        """There is one for each of the classes that are most often true or likeliest."""
        named = np.concatenate([training[:, 0], training[:, 1]])
        return _ClassColumns(commonest_codes(named, _MOST_CLASSES))

    def strata(self, outcomes: Values) -> Ints:
        return np.asarray(np.ascontiguousarray(outcomes[:, 0]).view(np.uint32) % _STRATA, np.int64)


class _ClassColumns(Columns):
    def __init__(self, classes: Values) -> None:
        self._classes = classes

    def outputs(self, outcomes: Values) -> Floats:
        return np.column_stack([chance_of(each, outcomes) for each in self._classes])

    def labels(self, outcomes: Values) -> Floats:
        return np.asarray(outcomes[:, :1] == self._classes, np.float64)

    def with_outputs(self, outcomes: Values, outputs: Floats) -> Values:
        order = np.argsort(-outputs, axis=1, kind="stable")
        pairs = np.stack([self._classes[order], np.take_along_axis(outputs, order, axis=1)], axis=2)
        return np.column_stack([outcomes[:, 0], pairs.reshape(len(order), -1)]).astype(np.float32)


class ScoringClassifier(Classifier, Columns):
    """One of two classes, whose output is a score for the positive class. That need not be a probability."""

    def __init__(self, positive: float) -> None:
        self.positive = np.float32(positive)

    def columns_for(self, training: Values) -> Columns:
        return self

    def outputs(self, outcomes: Values) -> Floats:
        return chance_of(self.positive, outcomes)[:, None]

    def labels(self, outcomes: Values) -> Floats:
        return np.asarray(outcomes[:, :1] == self.positive, np.float64)

    def with_outputs(self, outcomes: Values, outputs: Floats) -> Values:
        return np.column_stack([outcomes[:, 0], np.full(len(outputs), self.positive), of_numbers(outputs)])


REGRESSOR = Regressor()
CLASSIFIER = Classifier()


def chance_of(codes: Values | np.float32, outcomes: Values) -> Floats:
    """What a classifier gave to one class, or to one for each row.

    A class that it did not list gets what is left over, but no more than any that it did list. So with two classes, one
    of them with its confidence is as good as both probabilities.
    """
    is_listed = outcomes[:, 1::2] == np.reshape(codes, (-1, 1))
    chances = outcomes[:, 2::2].astype(np.float64)
    found = np.where(is_listed, chances, 0).sum(axis=1)
    if (unlisted := ~is_listed.any(axis=1)).any():
        others = chances[unlisted]
        found[unlisted] = np.minimum(1 - np.nansum(others, axis=1), np.fmin.reduce(others, axis=1)).clip(min=0)
    return np.asarray(found)


def are_bits(values: Floats) -> bool:
    return bool((np.minimum(np.abs(values), np.abs(values - 1)) < 1e-6).all())
