"""A regressor's metrics. The bias of each is the mean residual."""

import math

import numpy as np

from detectors.common.arrays import Floats
from detectors.common.values import Values
from detectors.performance import losses
from detectors.performance.losses import LEAST_MEAN, Loss, tweedie_deviances
from detectors.performance.metrics.base import Labelled, Metric, Parameter
from detectors.performance.metrics.totals import BIAS, COUNT, LOSS, SQUARED, TotalsMetric
from detectors.performance.outcomes import REGRESSOR, ModelKind


class RegressionMetric(TotalsMetric):
    @property
    def model(self) -> ModelKind:
        return REGRESSOR


class MeanAbsoluteError(RegressionMetric):
    family = "mean-absolute-error"
    family_title = "mean absolute error"
    statistics = (LOSS, BIAS, SQUARED)
    ignores_sign = True

    def row_statistics(self, outcomes: Values) -> Floats:
        residuals = _residuals(outcomes)
        return np.stack([np.abs(residuals), residuals, residuals**2]).T

    def loss(self, training: Labelled, reference: Labelled) -> Loss:
        return losses.Pinball(0.5, training.labels, training.outputs)

    def other_loss(self) -> Loss:
        return losses.Squared()

    @property
    def for_bits(self) -> Metric:
        """There the absolute error would reward overconfidence."""
        return BrierScoreOfNumbers()


class RootMeanSquaredError(RegressionMetric):
    family = "rmse"
    family_title = "root mean squared error"
    statistics = (LOSS, BIAS)
    watches_tails = True
    ignores_sign = True

    def row_statistics(self, outcomes: Values) -> Floats:
        residuals = _residuals(outcomes)
        return np.stack([residuals**2, residuals]).T

    def from_mean(self, mean_loss: float) -> float:
        return math.sqrt(mean_loss)

    def influences(self, outcomes: Values, weights: Floats) -> Floats:
        squares = self.losses(outcomes)
        error = math.sqrt(np.average(squares, weights=weights))
        return (error + squares / error) / 2 if error else squares

    def loss(self, training: Labelled, reference: Labelled) -> Loss:
        return losses.Squared()


class BrierScoreOfNumbers(RegressionMetric):
    """For a regressor whose labels are 0 or 1, so that its prediction is a probability."""

    family = "brier-score"
    family_title = "Brier score"
    statistics = (LOSS, BIAS)

    def row_statistics(self, outcomes: Values) -> Floats:
        residuals = _residuals(outcomes)
        return np.stack([residuals**2, residuals]).T

    def loss(self, training: Labelled, reference: Labelled) -> Loss:
        return training.loss_for_chances()

    def bounded(self, outputs: Floats) -> Floats:
        return outputs.clip(0, 1)


class MeanAbsolutePercentageError(RegressionMetric):
    """As a share, so that 0.1 is 10%. Labels of 0 are left out, since each would make it infinite."""

    family = "mape"
    family_title = "mean absolute percentage error"
    statistics = (LOSS, COUNT, BIAS)
    watches_tails = True

    def row_statistics(self, outcomes: Values) -> Floats:
        residuals, labels = _residuals(outcomes), _labels(outcomes)
        return np.stack([_share(np.abs(residuals), np.abs(labels)), labels != 0, residuals]).T

    def loss(self, training: Labelled, reference: Labelled) -> Loss:
        return losses.RelativePinball(0.5, training.labels, training.outputs)

    def scaled_residuals(self, residuals: Floats, predictions: Floats) -> Floats:
        return _share(residuals, np.abs(predictions) + np.abs(predictions + residuals))


class PinballLoss(RegressionMetric):
    family = "pinball"
    family_title = "pinball loss at {number}"
    parameter = Parameter("a quantile between 0 and 1", "pinball:0.9", lowest=1e-6, highest=1 - 1e-6)
    statistics = (LOSS, BIAS)
    watches_tails = True

    def row_statistics(self, outcomes: Values) -> Floats:
        residuals = _residuals(outcomes)
        return np.stack([residuals * (self.number - (residuals < 0)), residuals]).T

    def telling_rows(self, outcomes: Values) -> Floats:
        return np.full(len(outcomes), min(self.number, 1 - self.number))

    def loss(self, training: Labelled, reference: Labelled) -> Loss:
        return losses.Pinball(self.number, training.labels, training.outputs)


class TweedieDeviance(RegressionMetric):
    """Labels that the distribution cannot give are left out: those below 0, and from a power of 2 on, 0 too."""

    family = "tweedie"
    family_title = "Tweedie deviance of power {number}"
    parameter = Parameter("a power from 1 to 3", "tweedie:1.5", lowest=1, highest=3)
    statistics = (LOSS, COUNT, BIAS)
    watches_tails = True

    def row_statistics(self, outcomes: Values) -> Floats:
        means = _means(outcomes[:, 0].astype(np.float64))
        return np.stack([*tweedie_deviances(_labels(outcomes), means, self.number), _residuals(outcomes)]).T

    def telling_rows(self, outcomes: Values) -> Floats:
        return np.asarray(_labels(outcomes) > 0, np.float64)

    def loss(self, training: Labelled, reference: Labelled) -> Loss:
        return losses.Tweedie(self.number)

    def scaled_residuals(self, residuals: Floats, predictions: Floats) -> Floats:
        """Pearson's residuals."""
        return np.asarray(residuals / _means(predictions) ** (self.number / 2))


def _residuals(outcomes: Values) -> Floats:
    return outcomes[:, 1].astype(np.float64)


def _labels(outcomes: Values) -> Floats:
    return REGRESSOR.labels(outcomes)[:, 0]


def _means(predictions: Floats) -> Floats:
    return np.where(predictions > 0, predictions, LEAST_MEAN)


def _share(parts: Floats, wholes: Floats) -> Floats:
    return np.asarray(np.divide(parts, wholes, out=np.zeros(np.broadcast(parts, wholes).shape), where=wholes != 0))
