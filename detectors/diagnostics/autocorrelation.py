"""Measuring how far neighbouring scores go together."""

import math

import numpy as np

from detectors.common.arrays import Floats

_LAGS = 5
_LONG_BATCH = 200
_CLEAR = 3.5  # standard errors
_LASTING = 4.5  # the same, and more since the change point was chosen to make the shift large


def correlations(values: Floats) -> Floats:
    """The autocorrelation at each lag from 0, for values of mean 0."""
    spectrum = np.abs(np.fft.rfft(values, 2 * len(values))) ** 2
    products = np.fft.irfft(spectrum)[: len(values)]
    return np.asarray(products / (products[0] or 1.0))


def is_correlated(values: Floats) -> bool:
    """Exchangeable values of mean 0 pass for correlated about once in 4,000 times."""
    return bool(correlations(values)[1 : _LAGS + 1].sum() * math.sqrt(len(values) / _LAGS) > _CLEAR)


def memory(values: Floats) -> float:
    """How many neighbouring values are worth one independent one."""
    later = correlations(values)[1:]
    return float(1 + 2 * later[: np.argmax(np.append(later, 0) <= 0)].sum())


def explains_shift(scores: Floats, start: int, batch: int, tolerance: float) -> bool:
    """Whether the scores are correlated on either side of `start`, and by enough to have moved that far by chance."""
    sides = [side[~np.isnan(side)] for side in np.split(scores, [start])]
    if not all(map(len, sides)):
        return False
    around = np.concatenate([side - side.mean() for side in sides])
    alike = memory(around)
    if batch >= _LONG_BATCH:  # it may span a cycle, which then cancels within it
        later = correlations(around)[1:batch]
        alike = min(alike, max(1 + 2 * float(later @ (1 - np.arange(1, len(later) + 1) / batch)), 1))
    error = math.sqrt(alike * around.var() * sum(1 / len(side) for side in sides))
    wider = abs(math.log((sides[1].var() + 0.01) / (sides[0].var() + 0.01))) / math.sqrt(2) * around.std()
    moved = max(abs(sides[1].mean() - sides[0].mean()), wider)
    # A tolerance has allowed for the wandering already, so what gets past it has the benefit of the doubt.
    return bool(is_correlated(around) and moved < _LASTING * error / (2 if tolerance else 1))
