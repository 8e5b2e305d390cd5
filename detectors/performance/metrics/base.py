"""What every metric has."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

import numpy as np

from detectors.common.arrays import Floats, Ints, State
from detectors.common.values import Values
from detectors.performance.losses import Logistic, Loss, SquaredOfChances
from detectors.performance.outcomes import Classifier, ModelKind, ScoringClassifier, are_bits

POSITIVE = "1"
"""The positive class, unless the classes are named."""

_OFTEN = 0.01
_RARE = 0.1


class Parameter(NamedTuple):
    """The number after the colon in a metric's name."""

    meaning: str
    example: str
    lowest: float
    highest: float
    default: float = math.nan


class Labelled(NamedTuple):
    """A model's outputs and the labels, as `Columns` gives them. A row stands for as many as its weight says."""

    outputs: Floats
    labels: Floats
    weights: Floats

    def loss_for_chances(self) -> Loss:
        """For outputs that are probabilities. A line through those of a rare class could correct little."""
        if are_bits(self.outputs):
            return SquaredOfChances(gives_only_classes=True)
        is_sure = np.abs(self.outputs - 0.5) >= 0.5
        shares_of_classes = np.average(self.labels, axis=0, weights=self.weights)
        is_rare = np.abs(shares_of_classes - 0.5).min() > 0.5 - _RARE
        if is_sure.mean() > _OFTEN and not is_rare:
            return SquaredOfChances(gives_only_classes=False)
        return Logistic()


class ErrorSums(ABC):
    """What a metric keeps of some observations. Those of any parts of a stream can be added up.

    A figure is None where the observations do not give it, as an AUC with no positive label.
    """

    metric: "Metric"
    observations: int

    @abstractmethod
    def __add__(self, other: Self) -> Self: ...

    @abstractmethod
    def __sub__(self, other: Self) -> Self: ...

    @property
    @abstractmethod
    def mean_loss(self) -> float | None:
        """It is the error itself, unless that is a root."""

    @property
    def error(self) -> float | None:
        mean_loss = self.mean_loss
        return None if mean_loss is None else rounded(self.metric.from_mean(mean_loss))

    @property
    def bias(self) -> float | None:
        return None

    @property
    def accuracy(self) -> float | None:
        return None

    def in_metric(self, metric: "Metric") -> "ErrorSums":
        """In its metric's `for_bits`."""
        return self

    @abstractmethod
    def state(self) -> State: ...


class GroupedSums(ABC):
    """The sums of each of many groups of observations, which are numbered from 0."""

    @abstractmethod
    def add(self, groups: Ints, row_statistics: Floats) -> None: ...

    @abstractmethod
    def of(self, group: int, observations: int) -> ErrorSums: ...

    @abstractmethod
    def state(self) -> State: ...

    @abstractmethod
    def load_state(self, state: State) -> None: ...


@dataclass(frozen=True)
class Metric(ABC):
    """A new metric is a subclass, and an entry in `METRICS`. Lower is better: a score's error is 1 less the score."""

    number: float = 0.0
    """The value of its `parameter`."""
    positive: str = POSITIVE
    """The class that a score is for."""

    family: ClassVar[str]
    family_title: ClassVar[str]
    parameter: ClassVar[Parameter | None] = None
    statistics: ClassVar[tuple[str, ...]]
    """The names of what each observation adds to the sums."""
    is_score: ClassVar[bool] = False
    """Whether people know it by 1 less its error."""
    has_row_losses: ClassVar[bool] = False
    """Whether one row says something of it, which under a metric of ranks none does."""
    watches_tails: ClassVar[bool] = False
    """Whether it can move much while all but the most extreme residuals stay as they were."""
    ignores_sign: ClassVar[bool] = False
    """Whether the residuals' sizes are enough to give it."""

    @property
    def name(self) -> str:
        """In settings, events, gauges and saved state."""
        return f"{self.family}:{self.number:.10g}" if self.parameter else self.family

    @property
    def title(self) -> str:
        """In a sentence."""
        return self.family_title.format(number=f"{self.number:.10g}")

    @property
    def error_title(self) -> str:
        return f"1 - {self.title}" if self.is_score else self.title

    def from_mean(self, mean_loss: float) -> float:
        """The error, from the mean of `ErrorSums.mean_loss` over parts of a stream, weighted by their `mass`."""
        return mean_loss

    def as_known(self, error: float) -> float:
        """The figure that goes with `title`."""
        return 1 - error if self.is_score else error

    @property
    @abstractmethod
    def model(self) -> ModelKind: ...

    @property
    def is_for_classes(self) -> bool:
        return isinstance(self.model, Classifier)

    @property
    def is_for_scores(self) -> bool:
        return isinstance(self.model, ScoringClassifier)

    @abstractmethod
    def row_statistics(self, outcomes: Values) -> Floats:
        """Shape (rows, statistics)."""

    @abstractmethod
    def summed(self, row_statistics: Floats, weights: Floats | None = None) -> ErrorSums: ...

    def sums(self, outcomes: Values, weights: Floats | None = None) -> ErrorSums:
        return self.summed(self.row_statistics(outcomes), weights)

    def no_sums(self) -> ErrorSums:
        return self.summed(np.empty((0, len(self.statistics))))

    @abstractmethod
    def load_sums(self, state: State) -> ErrorSums: ...

    @abstractmethod
    def grouped_sums(self) -> GroupedSums: ...

    def losses(self, outcomes: Values) -> Floats:
        """A figure for each row alone, whose mean moves with the error. They are 0 unless it `has_row_losses`."""
        return np.zeros(len(outcomes))

    @abstractmethod
    def influences(self, outcomes: Values, weights: Floats) -> Floats:
        """A figure for each row, whose weighted mean is the error and whose spread gives its standard error.

        The rows must have some `mass`.
        """

    def mass(self, outcomes: Values, weights: Floats) -> float:
        """How much these rows' error counts when it is pooled with that of others. It depends on the labels alone."""
        return float(weights.sum())

    def telling_rows(self, outcomes: Values) -> Floats:
        """For each row, how far it counts as one of the few that the metric rests on, such as a rare class's."""
        return np.ones(len(outcomes))

    @abstractmethod
    def loss(self, training: Labelled, reference: Labelled) -> Loss:
        """What a shadow minimises. `reference` holds the model's first observations."""

    def other_loss(self) -> Loss | None:
        """One that the models which are judged by this metric are as often trained in."""
        return None

    @property
    def for_bits(self) -> "Metric":
        """The metric by which to compare two models on labels that are 0 or 1, if the user has chosen none."""
        return self

    def bounded(self, outputs: Floats) -> Floats:
        """A model's outputs, within the range that the metric is defined on."""
        return outputs

    def scaled_residuals(self, residuals: Floats, predictions: Floats) -> Floats:
        """The conformity scores of the measure `residual`, on the scale on which the metric sees an error."""
        return residuals


def rounded(value: float) -> float:
    """The last digits of a sum depend on how the stream was cut into parts."""
    return float(f"{value:.6g}")
