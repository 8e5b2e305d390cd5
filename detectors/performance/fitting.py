"""Ridge regression in any `Loss`, as a correction to given links. scikit-learn's GLMs take no such offset."""

import numpy as np

from detectors.common.arrays import Floats
from detectors.performance.losses import Loss

_MOST_HALVINGS = 6
_SUFFICIENT = 0.25  # of the fall that the slope promises (Armijo's rule)
_CONVERGED = 1e-5  # of the loss
_INTERCEPT_PENALTY = 1e-6


def fit_linear(loss: Loss, matrix: Floats, links: Floats, labels: Floats, weights: Floats, penalty: float) -> Floats:
    """The intercepts and the coefficients, with a column for each output. See `linear`.

    The matrix is standardised. The penalty pulls each coefficient to 0 as hard as so many rows would.
    """
    design = np.column_stack([np.ones(len(matrix)), matrix])
    weights = (weights / weights.mean())[:, None]
    coefficients = np.zeros((design.shape[1], labels.shape[1]))
    terms = loss.terms(labels, links)
    curvature = max(float((weights * terms.curvatures).mean()), np.finfo(np.float64).tiny ** 0.5)
    penalties = curvature * np.append(_INTERCEPT_PENALTY, np.full(matrix.shape[1], penalty))[:, None]
    total = float((weights * terms.values).sum())
    for _ in range(loss.steps):
        slopes = design.T @ (weights * terms.slopes) - penalties * coefficients
        step = _newton_step(design, weights * terms.curvatures, penalties, slopes)
        step *= min(loss.first_multiple, loss.longest_step / max(float(np.abs(design @ step).max()), 1e-300))
        for _ in range(_MOST_HALVINGS):
            tried = coefficients + step
            terms = loss.terms(labels, links + design @ tried)
            lowered = total - float((weights * terms.values).sum() + (penalties * tried**2).sum() / 2)
            if lowered > _SUFFICIENT * float((slopes * step).sum()):
                break
            step /= 2
        else:
            break
        coefficients = tried
        total -= lowered
        if lowered < _CONVERGED * total:
            break
    return coefficients


def linear(coefficients: Floats, matrix: Floats) -> Floats:
    return np.asarray(coefficients[0] + matrix @ coefficients[1:])


def _newton_step(design: Floats, curvatures: Floats, penalties: Floats, slopes: Floats) -> Floats:
    def solved(curvature: Floats, for_slopes: Floats) -> Floats:
        hessian = (design.T * curvature) @ design + np.diag(penalties[:, 0])
        return np.asarray(np.linalg.lstsq(hessian, for_slopes, rcond=None)[0], np.float64)

    if (curvatures == curvatures[:, :1]).all():
        return solved(curvatures[:, 0], slopes)
    return np.column_stack([solved(*each) for each in zip(curvatures.T, slopes.T, strict=True)])
