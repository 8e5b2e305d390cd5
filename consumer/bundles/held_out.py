"""What a bundle's held-out rows tell of its model's outcomes. It stores their scores and predictions, not labels."""

import numpy as np

from consumer.bundles.bundle import Bundle
from detectors.common.classes import CLASS_PROBABILITY
from detectors.common.values import Values, of_category
from detectors.performance.metrics import POSITIVE, ErrorSums, Metric
from detectors.performance.outcomes import CLASSIFIER, REGRESSOR


def held_out_outcomes(bundle: Bundle) -> Values | None:
    """The first fold's. None where the scores do not give them, as with three classes or more."""
    fold = bundle.folds[0]
    if bundle.measure == "residual":
        return REGRESSOR.outcomes(fold.predictions[:, None], fold.predictions + fold.calibration)
    if bundle.measure != CLASS_PROBABILITY or len(bundle.classes) != 2:
        return None
    first, second = map(of_category, bundle.classes)
    likeliest = fold.predictions
    other = np.where(likeliest == first, second, first)
    doubts = np.minimum(fold.calibration, 1 - fold.calibration)
    labels = np.where(fold.calibration < 0.5, likeliest, other)
    return CLASSIFIER.outcomes(np.column_stack([likeliest, 1 - doubts, other, doubts]), labels)


def held_out_errors(bundle: Bundle, metric: Metric) -> ErrorSums | None:
    outcomes = held_out_outcomes(bundle)
    if bundle.measure == "absolute-residual" and metric.ignores_sign:
        sizes = bundle.folds[0].calibration
        outcomes = REGRESSOR.outcomes(np.zeros((len(sizes), 1)), sizes)
    return None if outcomes is None else metric.sums(outcomes)


def positive_class(bundle: Bundle) -> str:
    """Of two classes, that is 1, or else the rarer."""
    classes = bundle.classes
    outcomes = held_out_outcomes(bundle)
    if POSITIVE in classes or len(classes) != 2 or outcomes is None:
        return POSITIVE
    return min(classes, key=lambda name: int(np.sum(outcomes[:, 0] == of_category(name))))
