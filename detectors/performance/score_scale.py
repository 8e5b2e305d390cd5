"""Scores on any scale as log odds, so that a shadow can correct them by logistic regression."""

import math

import numpy as np

from detectors.common.arrays import Floats
from detectors.performance.fitting import fit_linear
from detectors.performance.losses import Logistic, chances_from, log_odds

_SIGNIFICANCE = 3.0  # in standard errors
_LEAST_SLOPE = 0.1  # of the log odds, for a standard deviation of the score


class LogisticOfScores(Logistic):
    """A score means what it meant in the model's first observations. A retrained model's scores would mean the same."""

    def __init__(self, scores: Floats, labels: Floats, weights: Floats) -> None:
        self._top = next((top for top in (1.0, 100.0) if scores.min() >= 0 and scores.max() <= top), None)
        """Set for probabilities and percents. Any other score is taken to be linear in the log odds."""
        self._intercept, self._slope = 0.0, 1.0
        if not (self._top and _are_calibrated(scores[:, 0] / self._top, labels[:, 0], weights)):
            self._calibrate(self.links(scores), labels, weights)

    def _calibrate(self, odds: Floats, labels: Floats, weights: Floats) -> None:
        """Platt's scaling."""
        centre = float(np.average(odds[:, 0], weights=weights))
        spread = math.sqrt(np.average((odds[:, 0] - centre) ** 2, weights=weights)) or 1.0
        rate = (weights @ labels[:, 0] + 0.5) / (weights.sum() + 1)
        level = log_odds(np.full(odds.shape, rate))
        intercept, slope = fit_linear(Logistic(), (odds - centre) / spread, level, labels, weights, penalty=1.0)[:, 0]
        self._slope = max(slope, _LEAST_SLOPE) / spread
        self._intercept = level[0, 0] + intercept - self._slope * centre

    def links(self, outputs: Floats) -> Floats:
        return self._intercept + self._slope * (log_odds(outputs / self._top) if self._top else outputs)

    def outputs(self, links: Floats) -> Floats:
        odds = (links - self._intercept) / self._slope
        return self._top * chances_from(odds) if self._top else odds


class LogisticOfRanks(LogisticOfScores):
    """Only the order counts, and that is the links'."""

    def outputs(self, links: Floats) -> Floats:
        return links


def _are_calibrated(chances: Floats, labels: Floats, weights: Floats) -> bool:
    """Whether there are about as many positives as the chances say."""
    expected = float(weights @ chances)
    return abs(float(weights @ labels) - expected) <= _SIGNIFICANCE * math.sqrt(expected + 1)
