"""The metrics. Each defines a model's error for the log of errors, the gain, the event, the report and the backtest.

>>> outcomes = REGRESSOR.outcomes(outputs=np.array([[5.5], [4.0]]), labels=np.array([5.0, 5.0]))
>>> sums = MEAN_ABSOLUTE_ERROR.sums(outcomes[:1]) + MEAN_ABSOLUTE_ERROR.sums(outcomes[1:])
>>> sums.error, sums.bias, sums.accuracy
(0.75, 0.25, None)
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from detectors.common.arrays import Floats, State
from detectors.common.classes import CLASS_PROBABILITY
from detectors.common.values import FIRST_CODE, Values
from detectors.conformal.measures import RESIDUAL_MEASURES
from detectors.performance.outcomes import CLASSIFIER, REGRESSOR, ModelKind
from detectors.performance.shadow import Problem, winsorised

LOSS, BIAS, SQUARED, CORRECT = "loss", "bias", "squared", "correct"
"""The names of statistics. Every metric has the first three, and a classifier's has the last."""


class Metric(ABC):
    """A new metric is a subclass, and an entry in `METRICS`."""

    name: str
    """In events, gauges and saved state."""
    title: str
    """In a sentence."""
    model: ClassVar[ModelKind]
    statistics: ClassVar[tuple[str, ...]]
    """The names of what is summed over observations. Sums of any parts of a stream can be added up."""

    @abstractmethod
    def row_statistics(self, outcomes: Values) -> Floats:
        """Shape (rows, statistics)."""

    @property
    def has_accuracy(self) -> bool:
        return CORRECT in self.statistics

    def value(self, sums: "ErrorSums") -> float:
        """The error, from the sums of at least one observation."""
        return sums.total(LOSS) / sums.observations

    def calibration_sums(self, measure: str, scores: Floats, classes: int) -> "ErrorSums":
        """From a fold's calibration scores. They are empty where those do not give the error."""
        return self.no_sums()

    def suited_to(self, labels: Floats) -> "Metric":
        """The metric by which to compare two models on these labels."""
        return self

    def bounded(self, outputs: Floats) -> Floats:
        """A model's outputs, within the range that the metric is defined on."""
        return outputs

    def shadow_targets(self, training: Problem) -> Floats:
        """What a shadow is fitted to by least squares."""
        return winsorised(training.residuals)

    def correction(self, predicted: Floats, problem: Problem, training: Problem) -> Floats:
        """What a retrained model would add to the problem's outputs, given what a shadow has `predicted` for it."""
        return predicted

    @abstractmethod
    def residual_losses(self, residuals: Floats) -> Floats:
        """Each row's loss, up to a constant factor, from residuals of shape (rows, outputs)."""

    def losses(self, outcomes: Values) -> Floats:
        return self.row_statistics(outcomes)[:, self.statistics.index(LOSS)]

    def sums(self, outcomes: Values) -> "ErrorSums":
        return self.summed(self.row_statistics(outcomes))

    def summed(self, row_statistics: Floats) -> "ErrorSums":
        return ErrorSums(self, len(row_statistics), tuple(float(column.sum()) for column in row_statistics.T))

    def no_sums(self) -> "ErrorSums":
        return ErrorSums(self, 0, (0.0,) * len(self.statistics))

    def load_sums(self, state: State) -> "ErrorSums":
        return ErrorSums(self, state["observations"], tuple(state[name] for name in self.statistics))


@dataclass(frozen=True)
class ErrorSums:
    """The sums of a metric's statistics over some observations. A figure is None where there are none."""

    metric: Metric
    observations: int
    totals: tuple[float, ...]

    def __add__(self, other: "ErrorSums") -> "ErrorSums":
        totals = tuple(mine + theirs for mine, theirs in zip(self.totals, other.totals, strict=True))
        return ErrorSums(self.metric, self.observations + other.observations, totals)

    def __sub__(self, other: "ErrorSums") -> "ErrorSums":
        totals = tuple(mine - theirs for mine, theirs in zip(self.totals, other.totals, strict=True))
        return ErrorSums(self.metric, self.observations - other.observations, totals)

    def total(self, statistic: str) -> float:
        return self.totals[self.metric.statistics.index(statistic)]

    def mean(self, statistic: str) -> float | None:
        if not self.observations or statistic not in self.metric.statistics:
            return None
        return _rounded(self.total(statistic) / self.observations)

    @property
    def error(self) -> float | None:
        return _rounded(self.metric.value(self)) if self.observations else None

    @property
    def bias(self) -> float | None:
        return self.mean(BIAS)

    @property
    def accuracy(self) -> float | None:
        return self.mean(CORRECT)

    def state(self) -> State:
        return {"observations": self.observations, **dict(zip(self.metric.statistics, self.totals, strict=True))}


class MeanAbsoluteError(Metric):
    """Its bias is the mean residual."""

    name = "mean-absolute-error"
    title = "mean absolute error"
    model = REGRESSOR
    statistics = (LOSS, BIAS, SQUARED)

    def row_statistics(self, outcomes: Values) -> Floats:
        residuals = outcomes[:, 1].astype(np.float64)
        return np.stack([np.abs(residuals), residuals, residuals**2]).T

    def calibration_sums(self, measure: str, scores: Floats, classes: int) -> ErrorSums:
        if measure not in RESIDUAL_MEASURES:
            return self.no_sums()
        return ErrorSums(self, len(scores), (float(np.abs(scores).sum()), 0.0, float((scores**2).sum())))

    def suited_to(self, labels: Floats) -> Metric:
        """On labels that are 0 or 1, the absolute error would reward overconfidence."""
        return BRIER_SCORE_OF_NUMBERS if _are_bits(labels) else self

    def residual_losses(self, residuals: Floats) -> Floats:
        return np.asarray(np.abs(residuals).sum(axis=1))


class _BrierScore(Metric):
    """The squared error of probabilities (Brier, 1950)."""

    name = "brier-score"
    title = "Brier score"

    def correction(self, predicted: Floats, problem: Problem, training: Problem) -> Floats:
        """A model that gives only classes would do so after a retrain too."""
        mended = problem.outputs + predicted
        if _are_bits(training.outputs):
            classes = mended.shape[1]
            mended = np.eye(classes)[mended.argmax(axis=1)] if classes > 1 else mended.round()
        return np.asarray(mended.clip(0, 1) - problem.outputs)

    def residual_losses(self, residuals: Floats) -> Floats:
        return np.asarray((residuals**2).sum(axis=1))


class BrierScore(_BrierScore):
    """As in scikit-learn, it is halved for two classes, so that it is the squared error of one probability.

    Its bias is how much more often the classifier is right than it claims to be.
    """

    model = CLASSIFIER
    statistics = (LOSS, BIAS, SQUARED, CORRECT)

    def row_statistics(self, outcomes: Values) -> Floats:
        listed = outcomes[:, 1::2]
        chances = np.nan_to_num(outcomes[:, 2::2]).astype(np.float64)
        is_true = listed == outcomes[:, :1]
        squared = ((is_true - chances) ** 2).sum(axis=1) + ~is_true.any(axis=1)
        has_many_classes = (listed >= FIRST_CODE).sum(axis=1) > 2
        loss = np.where(has_many_classes, squared, squared / 2)
        is_correct = is_true[:, 0]
        return np.stack([loss, is_correct - chances[:, 0], squared, is_correct]).T

    def calibration_sums(self, measure: str, scores: Floats, classes: int) -> ErrorSums:
        if measure != CLASS_PROBABILITY or classes > 2:
            return self.no_sums()
        loss = float((scores**2).sum())
        return ErrorSums(self, len(scores), (loss, 0.0, 2 * loss, float(np.sum(scores < 0.5))))


class BrierScoreOfNumbers(_BrierScore):
    """For a regressor whose labels are 0 or 1, so that its prediction is a probability."""

    model = REGRESSOR
    statistics = (LOSS, BIAS, SQUARED)

    def row_statistics(self, outcomes: Values) -> Floats:
        residuals = outcomes[:, 1].astype(np.float64)
        return np.stack([residuals**2, residuals, residuals**2]).T

    def bounded(self, outputs: Floats) -> Floats:
        return outputs.clip(0, 1)


MEAN_ABSOLUTE_ERROR = MeanAbsoluteError()
BRIER_SCORE = BrierScore()
BRIER_SCORE_OF_NUMBERS = BrierScoreOfNumbers()

METRICS: dict[str, Metric] = {metric.name: metric for metric in (MEAN_ABSOLUTE_ERROR, BRIER_SCORE)}
"""Those that a monitor can be judged by."""


def default_metric(measure: str) -> Metric:
    return BRIER_SCORE if measure == CLASS_PROBABILITY else MEAN_ABSOLUTE_ERROR


def _rounded(value: float) -> float:
    """The last digits of a sum depend on how the stream was cut into parts."""
    return float(f"{value:.6g}")


def _are_bits(values: Floats) -> bool:
    return bool((np.minimum(np.abs(values), np.abs(values - 1)) < 1e-6).all())
