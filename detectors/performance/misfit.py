"""Telling from a model's first outcomes that it is plainly not the kind of model that a metric is for.

>>> from detectors.performance.metrics import metric_named
>>> labels, metric = np.random.default_rng(0).normal(size=1000), metric_named("mae")
>>> find_misfit(metric, metric.model.outcomes(np.full((1000, 1), 1.28), labels))
Misfit(kind=<Looks.QUANTILE: 'quantile'>, share=0.91)
"""

from collections.abc import Callable
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from detectors.common.arrays import Floats
from detectors.common.values import Values, commonest_codes
from detectors.performance.metrics import Metric
from detectors.performance.outcomes import REGRESSOR, ScoringClassifier, are_bits, chance_of

FEWEST_ROWS = 200

_ONE_SIDED = 0.77
"""The mean of very skewed labels has up to three in four below it."""
_LEAST_BIAS = 0.3  # of the mean absolute error
_MISCALIBRATED = 0.15  # of the Brier score
_CALIBRATION_BINS = 5
_CHI_SQUARED = 30.0
_MOST_CODES = 100


class Looks(StrEnum):
    """What the outcomes look like."""

    LOGITS = "logits"
    PERCENTS = "percents"
    POINTS = "points"
    SCORES_AS_CLASSES = "scores-as-classes"
    CONFIDENCE = "confidence"
    OTHER_CLASSES = "other-classes"
    LEFT_OUT = "left-out"
    MISCALIBRATED = "miscalibrated"
    MOSTLY_ZERO = "mostly-zero"
    CLASS_CODES = "class-codes"
    QUANTILE = "quantile"


class Misfit(NamedTuple):
    kind: Looks
    share: float = 0.0
    """Of the labels that are 0, or left out, or below the prediction."""

    @property
    def spoils_any_metric(self) -> bool:
        """If not, it only shows that the default is the wrong one."""
        return self.kind not in (Looks.MISCALIBRATED, Looks.MOSTLY_ZERO, Looks.CLASS_CODES, Looks.QUANTILE)

    @property
    def better_metric(self) -> str:
        if self.kind == Looks.QUANTILE:
            return f"pinball:{_usual_quantile(self.share):g}"
        others = {Looks.MOSTLY_ZERO: "tweedie:1.5", Looks.CLASS_CODES: "accuracy", Looks.LEFT_OUT: "rmse"}
        return others.get(self.kind, "roc-auc")


_Pattern = Callable[[Floats, Floats], bool]
"""Of outputs and labels."""


def find_misfit(metric: Metric, outcomes: Values) -> Misfit | None:
    """A pattern counts only if both halves of the rows have it, since one that begins among them is a change."""
    if len(outcomes) < FEWEST_ROWS:
        return None
    if metric.is_for_classes:
        return _of_classifier(metric, outcomes)
    predictions, labels = REGRESSOR.outputs(outcomes)[:, 0], REGRESSOR.labels(outcomes)[:, 0]
    if are_bits(labels) and np.ptp(labels) > 0.5:
        return _of_scale(predictions, labels) or _of_chances(predictions.clip(0, 1), labels.round())
    left_out = 1 - metric.mass(outcomes, np.ones(len(outcomes))) / len(outcomes)
    if left_out > 0.5:
        return Misfit(Looks.LEFT_OUT, round(left_out, 2))
    if _in_both_halves(_are_mostly_zero, predictions, labels):
        return Misfit(Looks.MOSTLY_ZERO, round(float(np.mean(labels == 0)), 2))
    if _are_class_codes(predictions, labels):
        return Misfit(Looks.CLASS_CODES)
    if any(_in_both_halves(_is_high_quantile, sign * predictions, sign * labels) for sign in (1, -1)):
        return Misfit(Looks.QUANTILE, round(float(np.mean(labels <= predictions)), 2))
    return None


def _of_classifier(metric: Metric, outcomes: Values) -> Misfit | None:
    true, said = (commonest_codes(outcomes[:, column], _MOST_CODES) for column in (0, 1))
    model = metric.model
    if isinstance(model, ScoringClassifier):
        if np.sum(true != model.positive) > 1:
            return Misfit(Looks.OTHER_CLASSES)
        is_confidence = _in_both_halves(_is_confidence, model.outputs(outcomes)[:, 0], model.labels(outcomes)[:, 0])
        return Misfit(Looks.CONFIDENCE) if is_confidence else None
    if len(true) <= 2 and len(np.setdiff1d(said, true)) > 3:
        return Misfit(Looks.SCORES_AS_CLASSES)
    if len(true) <= 2:
        return _of_chances(chance_of(said[0], outcomes), np.asarray(outcomes[:, 0] == said[0], np.float64))
    confidences, is_right = outcomes[:, 2].astype(np.float64), np.asarray(outcomes[:, 0] == outcomes[:, 1], np.float64)
    return Misfit(Looks.MISCALIBRATED) if _in_both_halves(_is_miscalibrated, confidences, is_right) else None


def _of_scale(scores: Floats, labels: Floats) -> Misfit | None:
    if not _in_both_halves(lambda some, _: bool(np.mean(np.abs(some - 0.5) > 1) > 0.1), scores, labels):
        return None
    if scores.min() < 0:
        return Misfit(Looks.LOGITS)
    return Misfit(Looks.PERCENTS if scores.max() <= 100 else Looks.POINTS)


def _of_chances(chances: Floats, labels: Floats) -> Misfit | None:
    if _in_both_halves(_is_confidence, chances, labels):
        return Misfit(Looks.CONFIDENCE)
    return Misfit(Looks.MISCALIBRATED) if _in_both_halves(_is_miscalibrated, chances, labels) else None


def _in_both_halves(pattern: _Pattern, outputs: Floats, labels: Floats) -> bool:
    return all(map(pattern, np.array_split(outputs, 2), np.array_split(labels, 2)))


def _is_confidence(scores: Floats, labels: Floats) -> bool:
    """They are never below a half, yet the surest of them are often negatives."""
    if not (0.5 <= scores.min() <= 0.6 and 0.8 <= scores.max() <= 1):
        return False
    surest = scores >= np.median(scores)
    return bool(labels[surest].mean() < scores[surest].mean() - 0.2)


def _is_miscalibrated(chances: Floats, labels: Floats) -> bool:
    """By the reliability term of the Brier score (Murphy, 1973). A model that gives only classes claims no chances."""
    if are_bits(chances):
        return False
    bins = np.searchsorted(np.quantile(chances, np.arange(1, _CALIBRATION_BINS) / _CALIBRATION_BINS), chances)
    residuals = labels - chances
    totals, squares, expected = (np.bincount(bins, each) for each in (residuals, residuals**2, chances * (1 - chances)))
    reliability = np.sum((totals**2 - squares) / np.maximum(np.bincount(bins), 1))
    is_sure = np.sum(totals**2 / np.maximum(np.maximum(expected, squares), 1)) > _CHI_SQUARED
    return bool(is_sure and reliability > _MISCALIBRATED * squares.sum())


def _are_mostly_zero(predictions: Floats, labels: Floats) -> bool:
    """So that always saying 0 has a lower absolute error than the model."""
    return bool(np.mean(labels == 0) > 0.5 and np.abs(labels).sum() < np.abs(labels - predictions).sum())


def _are_class_codes(predictions: Floats, labels: Floats) -> bool:
    """A few whole numbers that are often hit. Unlike with ratings or counts, a miss is no nearer than a guess."""
    codes = np.unique(labels)
    is_miss = predictions != labels
    if (predictions % 1).any() or (codes % 1).any() or not 3 <= len(codes) <= _MOST_CODES or is_miss.mean() > 0.7:
        return False
    guesses = np.abs(labels[:, None] - labels[:: len(labels) // 50])
    return bool(
        is_miss.sum() >= 10 and np.abs(labels - predictions)[is_miss].mean() > 0.88 * guesses[guesses > 0].mean()
    )


def _is_high_quantile(predictions: Floats, labels: Floats) -> bool:
    excesses = predictions - labels
    return bool(np.mean(excesses > 0) >= _ONE_SIDED and excesses.mean() > _LEAST_BIAS * np.abs(excesses).mean())


def _usual_quantile(share: float) -> float:
    return min((0.01, 0.05, 0.1, 0.2, 0.25, 0.75, 0.8, 0.9, 0.95, 0.99), key=lambda usual: abs(usual - share))
