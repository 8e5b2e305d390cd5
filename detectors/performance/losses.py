"""What a shadow minimises. It adds to the model's output on the scale of the loss's link, as in a GLM."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from detectors.common.arrays import Floats

OUTLIERS = 0.002
"""The share of the rows at each end that are pulled in, so that one wild value cannot steer a shadow."""
LEAST_MEAN = 1e-6
"""Stands for a prediction of 0 or less, whose Tweedie deviance would be infinite."""

_LEAST_CHANCE = 1e-7
_MOST_LEAF_FACTOR = 10
_SMOOTHING = 0.05  # of the typical residual


class Terms(NamedTuple):
    """Each has the shape of the labels."""

    values: Floats
    slopes: Floats
    """How fast the loss falls as the link rises."""
    curvatures: Floats


class Loss(ABC):
    steps = 12
    """The most steps of Newton's method."""
    first_multiple = 1.0
    """Of a Newton step, in the search for one that lowers the loss."""
    longest_step = math.inf

    def links(self, outputs: Floats) -> Floats:
        return outputs

    def outputs(self, links: Floats) -> Floats:
        return links

    def training_labels(self, labels: Floats, links: Floats) -> Floats:
        return labels

    def plain_bias(self, residuals: Floats, weights: Floats) -> Floats | float:
        """A shift of the links that any recipe would learn from these rows, whatever it minimises."""
        return 0.0

    @abstractmethod
    def terms(self, labels: Floats, links: Floats) -> Terms: ...

    def leaf_targets(self, labels: Floats, links: Floats) -> tuple[Floats, Floats]:
        """What a tree's leaves take the mean of, and each row's weight in that. By default it is one Newton step."""
        terms = self.terms(labels, links)
        curvatures = terms.curvatures.max(axis=1, keepdims=True)
        steps = np.divide(terms.slopes, curvatures, out=np.zeros_like(terms.slopes), where=curvatures > 0)
        return steps, curvatures[:, 0]

    def step_from_leaves(self, means: Floats, links: Floats) -> Floats:
        return means.clip(-self.longest_step, self.longest_step)


class Squared(Loss):
    steps = 1

    def training_labels(self, labels: Floats, links: Floats) -> Floats:
        return links + winsorised(labels - links)

    def plain_bias(self, residuals: Floats, weights: Floats) -> Floats | float:
        return _bias_of_mean_and_median(residuals, weights)

    def terms(self, labels: Floats, links: Floats) -> Terms:
        residuals = labels - links
        return Terms(residuals**2 / 2, residuals, np.ones_like(residuals))


class SquaredOfChances(Squared):
    def __init__(self, gives_only_classes: bool) -> None:
        """A model that gives only classes would do so after a retrain too."""
        self._gives_only_classes = gives_only_classes

    def outputs(self, links: Floats) -> Floats:
        if not self._gives_only_classes:
            return links.clip(0, 1)
        classes = links.shape[1]
        return np.asarray(np.eye(classes)[links.argmax(axis=1)] if classes > 1 else links.clip(0, 1).round())

    def training_labels(self, labels: Floats, links: Floats) -> Floats:
        return labels

    def plain_bias(self, residuals: Floats, weights: Floats) -> Floats:
        return np.asarray(np.average(residuals, axis=0, weights=weights))


class Pinball(Loss):
    """Its corner is rounded. The curvature is that of a parabola that lies above it (Hunter and Lange, 2000)."""

    steps = 25
    first_multiple = 2.0

    def __init__(self, quantile: float, labels: Floats, outputs: Floats) -> None:
        self._quantile = quantile
        residuals = (labels - outputs) * self._scales(labels)
        distances = np.abs(residuals - np.median(residuals))
        self._rounding = _SMOOTHING * float(np.median(distances) or np.abs(residuals).mean() or 1.0)

    def _scales(self, labels: Floats) -> Floats | float:
        return 1.0

    def plain_bias(self, residuals: Floats, weights: Floats) -> Floats | float:
        if self._quantile == 0.5:
            return _bias_of_mean_and_median(residuals, weights)
        return _quantile(residuals[:, 0], weights, self._quantile)

    def terms(self, labels: Floats, links: Floats) -> Terms:
        scales = self._scales(labels)
        residuals = (labels - links) * scales
        sizes = np.sqrt(residuals**2 + self._rounding**2)
        tilt = self._quantile - 0.5
        return Terms(
            values=tilt * residuals + sizes / 2,
            slopes=(tilt + residuals / (2 * sizes)) * scales,
            curvatures=scales**2 / (2 * sizes),
        )


class RelativePinball(Pinball):
    def _scales(self, labels: Floats) -> Floats:
        return np.asarray(np.divide(1, np.abs(labels), out=np.zeros_like(labels), where=labels != 0))


class Tweedie(Loss):
    """With a log link, and Fisher's curvature."""

    longest_step = 3.0

    def __init__(self, power: float) -> None:
        self._power = power

    def links(self, outputs: Floats) -> Floats:
        return np.log(np.where(outputs > 0, outputs, LEAST_MEAN))

    def outputs(self, links: Floats) -> Floats:
        return np.asarray(np.exp(links.clip(-80, 80)))

    def terms(self, labels: Floats, links: Floats) -> Terms:
        means = self.outputs(links)
        deviances, counts = tweedie_deviances(labels, means, self._power)
        per_mean = counts * means ** (1 - self._power)
        return Terms(deviances / 2, per_mean * (labels - means), per_mean * means)


class Logistic(Loss):
    """Each class against the rest."""

    longest_step = 8.0

    def links(self, outputs: Floats) -> Floats:
        return log_odds(outputs)

    def outputs(self, links: Floats) -> Floats:
        chances = chances_from(links)
        return np.asarray(chances / chances.sum(axis=1, keepdims=True)) if links.shape[1] > 1 else chances

    def terms(self, labels: Floats, links: Floats) -> Terms:
        chances = chances_from(links)
        values = np.maximum(links, 0) + np.log1p(np.exp(-np.abs(links))) - labels * links
        return Terms(values, labels - chances, np.maximum(chances * (1 - chances), _LEAST_CHANCE))

    def leaf_targets(self, labels: Floats, links: Floats) -> tuple[Floats, Floats]:
        """A Newton step would give no weight to the rows on which the model is sure and wrong."""
        return labels - chances_from(links), np.ones(len(labels))

    def step_from_leaves(self, means: Floats, links: Floats) -> Floats:
        chances = chances_from(links)
        lowest = chances / _MOST_LEAF_FACTOR
        highest = 1 - (1 - chances) / _MOST_LEAF_FACTOR
        corrected = (chances + means).clip(lowest, highest)
        return log_odds(corrected) - log_odds(chances)


def _bias_of_mean_and_median(residuals: Floats, weights: Floats) -> float:
    """As much as the two agree on."""
    values = residuals[:, 0]
    return float(np.median([0.0, _quantile(values, weights, 0.5), np.average(values, weights=weights)]))


def _quantile(values: Floats, weights: Floats, share: float) -> float:
    order = np.argsort(values)
    return float(values[order[np.searchsorted(np.cumsum(weights[order]), share * weights.sum())]])


def tweedie_deviances(labels: Floats, means: Floats, power: float) -> tuple[Floats, Floats]:
    """Each row's, and 1 where it counts. A label counts if the distribution can give it."""
    counts = labels >= 0 if power < 2 else labels > 0
    labels = np.where(counts, labels, means)
    if power == 1:
        halves = labels * np.log(np.where(labels > 0, labels, means) / means) - labels + means
    elif power == 2:
        halves = np.log(means / labels) + labels / means - 1
    else:
        first, second = 1 - power, 2 - power
        halves = labels**second / (first * second) - labels * means**first / first + means**second / second
    return 2 * halves.clip(min=0), counts.astype(np.float64)


def log_odds(chances: Floats) -> Floats:
    chances = chances.clip(_LEAST_CHANCE, 1 - _LEAST_CHANCE)
    return np.asarray(np.log(chances / (1 - chances)))


def chances_from(odds: Floats) -> Floats:
    """The inverse of `log_odds`."""
    return np.asarray(1 / (1 + np.exp(-odds.clip(-80, 80))))


def winsorised(values: Floats) -> Floats:
    return np.asarray(values.clip(*np.quantile(values, [OUTLIERS, 1 - OUTLIERS], axis=0, method="nearest")))
