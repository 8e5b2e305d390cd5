"""The areas under the ROC curve and the precision-recall curve. They depend on the scores' order alone."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from detectors.common.arrays import Floats, Ints, State
from detectors.common.values import Values, of_category
from detectors.performance.losses import Loss
from detectors.performance.metrics.base import ErrorSums, GroupedSums, Labelled, Metric
from detectors.performance.metrics.histogram import Histogram
from detectors.performance.outcomes import ScoringClassifier
from detectors.performance.score_scale import LogisticOfRanks

_MOST_BINS = 1024
_MOST_BINS_OF_A_GROUP = 256


@dataclass(frozen=True)
class ScoreCounts(ErrorSums):
    metric: "RankMetric"
    observations: int
    histogram: Histogram

    def __add__(self, other: Self) -> Self:
        return self._plus(other, 1)

    def __sub__(self, other: Self) -> Self:
        return self._plus(other, -1)

    def _plus(self, other: Self, times: int) -> Self:
        if not other.observations:
            return self
        histogram = self.histogram.plus(other.histogram, times, _MOST_BINS)
        return replace(self, observations=self.observations + times * other.observations, histogram=histogram)

    @property
    def mean_loss(self) -> float | None:
        negatives, positives = self.histogram.counts[0].T
        if not (negatives.sum() and positives.sum()):
            return None
        return max(1 - self.metric.area(negatives, positives)[0], 0.0)

    def state(self) -> State:
        return {"observations": self.observations, **self.histogram.state()}


class _GroupedCounts(GroupedSums):
    """The groups share their bins."""

    def __init__(self, metric: "RankMetric") -> None:
        self._metric = metric
        self._histogram = Histogram()

    def add(self, groups: Ints, row_statistics: Floats) -> None:
        self._histogram = self._histogram.with_rows(row_statistics, None, _MOST_BINS_OF_A_GROUP, groups)

    def of(self, group: int, observations: int) -> ErrorSums:
        return ScoreCounts(self._metric, observations, self._histogram.of_group(group))

    def state(self) -> State:
        return self._histogram.state()

    def load_state(self, state: State) -> None:
        self._histogram = Histogram.from_state(state)


class RankMetric(Metric):
    statistics = ("score", "positive")
    is_score = True

    @abstractmethod
    def area(self, negatives: Floats, positives: Floats) -> tuple[float, Floats]:
        """From the counts at each score, in rising order. Also its derivative by each, of shape (scores, 2)."""

    @property
    def model(self) -> ScoringClassifier:
        return ScoringClassifier(of_category(self.positive))

    def row_statistics(self, outcomes: Values) -> Floats:
        model = self.model
        return np.hstack([model.outputs(outcomes), model.labels(outcomes)])

    def summed(self, row_statistics: Floats, weights: Floats | None = None) -> ErrorSums:
        observations = len(row_statistics) if weights is None else round(weights.sum())
        return ScoreCounts(self, observations, Histogram().with_rows(row_statistics, weights, _MOST_BINS))

    def load_sums(self, state: State) -> ErrorSums:
        return ScoreCounts(self, state["observations"], Histogram.from_state(state))

    def grouped_sums(self) -> GroupedSums:
        return _GroupedCounts(self)

    def influences(self, outcomes: Values, weights: Floats) -> Floats:
        scores, is_positive = self.row_statistics(outcomes).T
        places = np.unique(scores, return_inverse=True)[1]
        counts = np.array([np.bincount(places, weights * each) for each in (1 - is_positive, is_positive)])
        area, derivatives = self.area(*counts)
        return np.asarray(1 - area - weights.sum() * derivatives[places, is_positive.astype(np.int64)])

    def telling_rows(self, outcomes: Values) -> Floats:
        return self.model.labels(outcomes)[:, 0]

    def mass(self, outcomes: Values, weights: Floats) -> float:
        """About the count of the rarer class."""
        is_positive = self.model.labels(outcomes)[:, 0]
        return float((weights @ is_positive) * (weights @ (1 - is_positive)) / weights.sum())

    def loss(self, training: Labelled, reference: Labelled) -> Loss:
        return LogisticOfRanks(*reference)


class RocAuc(RankMetric):
    """The chance that a positive outscores a negative, where a tie counts half. The derivatives are DeLong's."""

    family = "roc-auc"
    family_title = "ROC AUC"

    def area(self, negatives: Floats, positives: Floats) -> tuple[float, Floats]:
        negatives_below = (np.cumsum(negatives) - negatives / 2) / negatives.sum()
        positives_above = 1 - (np.cumsum(positives) - positives / 2) / positives.sum()
        area = float(positives @ negatives_below / positives.sum())
        by_count = (positives_above - area) / negatives.sum(), (negatives_below - area) / positives.sum()
        return area, np.column_stack(by_count)


class PrAuc(RankMetric):
    """The average precision, as scikit-learn has it."""

    family = "pr-auc"
    family_title = "PR AUC"

    def area(self, negatives: Floats, positives: Floats) -> tuple[float, Floats]:
        hits, alerts = (np.cumsum(counts[::-1])[::-1] for counts in (positives, positives + negatives))
        alerts = np.where(alerts > 0, alerts, 1.0)
        precisions = hits / alerts
        area = float(positives @ precisions / positives.sum())
        by_negative = -np.cumsum(positives * precisions / alerts)
        by_positive = precisions - area + np.cumsum(positives * (1 - precisions) / alerts)
        return area, np.column_stack([by_negative, by_positive]) / positives.sum()
