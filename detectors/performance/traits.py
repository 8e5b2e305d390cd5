"""What the training rows show of a model and its stream. That decides how far a shadow is believed."""

import numpy as np

from detectors.performance.losses import Loss
from detectors.performance.shadow import Problem, Shadow

_LEAST_BEND = 0.1  # of the outputs' variance
_ROWS_OF_A_SPELL = 40
_MEDIAN_CHI_SQUARED = 0.455


def is_flexible(training: Problem) -> bool:
    """Whether the model's own output is far from linear in its features."""
    links = training.links[:, 0] - training.links[:, 0].mean()
    features = training.matrix[:, training.output_columns :]
    if not features.size:
        return False
    rest = links - features @ np.linalg.lstsq(features.T @ features, features.T @ links, rcond=None)[0]
    return bool(rest @ rest > _LEAST_BEND * (links @ links))


def steadiness_of(training: Problem, loss: Loss, shadow: Shadow) -> float:
    """How far chance explains the steps between spells' mean residuals. The median step leaves a change out."""
    terms = loss.terms(training.labels, training.links + shadow(training))
    slopes = terms.slopes[:, 0] * training.rows.weights
    spells = np.array_split(slopes, max(len(slopes) // _ROWS_OF_A_SPELL, 2))
    means = np.array([spell.mean() if len(spell) else 0.0 for spell in spells])
    by_chance = np.mean(np.diff(slopes, prepend=slopes[0]) ** 2) * len(spells) / len(slopes)
    observed = np.median(np.diff(means) ** 2) / _MEDIAN_CHI_SQUARED
    return min(float(2 * by_chance / observed), 1.0) if observed else 1.0
