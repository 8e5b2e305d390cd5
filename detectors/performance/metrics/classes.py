"""A classifier's metrics, but for those of ranks. The bias is how much more often it is right than it claims to be."""

import numpy as np

from detectors.common.arrays import Floats
from detectors.common.values import FIRST_CODE, Values, of_category
from detectors.performance import losses
from detectors.performance.losses import Loss
from detectors.performance.metrics.base import Labelled, Parameter
from detectors.performance.metrics.totals import BIAS, CORRECT, COUNT, LOSS, SQUARED, TotalsMetric
from detectors.performance.outcomes import CLASSIFIER, ModelKind, ScoringClassifier, chance_of
from detectors.performance.score_scale import LogisticOfScores

_LEAST_CHANCE = float(np.finfo(np.float64).eps)  # as in scikit-learn


class ClassMetric(TotalsMetric):
    @property
    def model(self) -> ModelKind:
        return CLASSIFIER

    def telling_rows(self, outcomes: Values) -> Floats:
        return 1 - _is_correct(outcomes)

    def loss(self, training: Labelled, reference: Labelled) -> Loss:
        return training.loss_for_chances()


class BrierScore(ClassMetric):
    """The squared error of probabilities (Brier, 1950). As in scikit-learn, it is halved for two classes."""

    family = "brier-score"
    family_title = "Brier score"
    statistics = (LOSS, BIAS, SQUARED, CORRECT)

    def row_statistics(self, outcomes: Values) -> Floats:
        listed = outcomes[:, 1::2]
        chances = np.nan_to_num(outcomes[:, 2::2]).astype(np.float64)
        is_true = listed == outcomes[:, :1]
        squared = ((is_true - chances) ** 2).sum(axis=1) + ~is_true.any(axis=1)
        has_many_classes = (listed >= FIRST_CODE).sum(axis=1) > 2
        loss = np.where(has_many_classes, squared, squared / 2)
        return np.stack([loss, _underconfidence(outcomes), squared, _is_correct(outcomes)]).T


class LogLoss(ClassMetric):
    family = "log-loss"
    family_title = "log loss"
    statistics = (LOSS, BIAS, CORRECT)

    def row_statistics(self, outcomes: Values) -> Floats:
        chances = chance_of(outcomes[:, 0], outcomes).clip(_LEAST_CHANCE, 1)
        return np.stack([-np.log(chances), _underconfidence(outcomes), _is_correct(outcomes)]).T

    def loss(self, training: Labelled, reference: Labelled) -> Loss:
        return losses.Logistic()


class Accuracy(ClassMetric):
    family = "accuracy"
    family_title = "accuracy"
    statistics = (LOSS, BIAS)
    is_score = True

    def row_statistics(self, outcomes: Values) -> Floats:
        return np.stack([1 - _is_correct(outcomes), _underconfidence(outcomes)]).T


class F1(TotalsMetric):
    """A score at the threshold or above it says "positive". The error is the mistakes over the positives and alerts."""

    family = "f1"
    family_title = "F1 score at {number}"
    parameter = Parameter("a threshold", "f1:0.3", lowest=-1e30, highest=1e30, default=0.5)
    statistics = (LOSS, COUNT)
    is_score = True

    @property
    def model(self) -> ScoringClassifier:
        return ScoringClassifier(of_category(self.positive))

    def row_statistics(self, outcomes: Values) -> Floats:
        model = self.model
        is_positive = model.labels(outcomes)[:, 0]
        threshold = float(np.float32(self.number))  # as the scores were rounded
        is_alert = model.outputs(outcomes)[:, 0] >= threshold
        return np.stack([np.abs(is_positive - is_alert), is_positive + is_alert]).T

    def telling_rows(self, outcomes: Values) -> Floats:
        return self.model.labels(outcomes)[:, 0]

    def mass(self, outcomes: Values, weights: Floats) -> float:
        return float(weights @ self.model.labels(outcomes)[:, 0])

    def loss(self, training: Labelled, reference: Labelled) -> Loss:
        return LogisticOfScores(*reference)


def _is_correct(outcomes: Values) -> Floats:
    return np.asarray(outcomes[:, 1] == outcomes[:, 0], np.float64)


def _underconfidence(outcomes: Values) -> Floats:
    return _is_correct(outcomes) - np.nan_to_num(outcomes[:, 2])
