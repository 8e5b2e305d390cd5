"""The autocorrelation of scores, and whether it can account for an apparent change.

Autocorrelated scores are not exchangeable, so they can raise an alarm with no lasting change. These checks are our own
heuristics, not the paper's; each function gives its rule.

>>> noise = np.random.default_rng(0).normal(size=2000)
>>> is_correlated(noise), is_correlated(noise[1:] + noise[:-1])
(False, True)
"""

import math

import numpy as np

from detectors.common.arrays import Floats

_LAGS = 5
_LONG_BATCH = 200
_CORRELATION_Z = 3.5  # standard errors
_SHIFT_Z = 4.5  # standard errors; higher, since the change point was chosen to make the shift large


def correlations(values: Floats) -> Floats:
    """The autocorrelation at each lag from 0, for values of mean 0."""
    spectrum = np.abs(np.fft.rfft(values, 2 * len(values))) ** 2
    products = np.fft.irfft(spectrum)[: len(values)]
    return np.asarray(products / (products[0] or 1.0))


def is_correlated(values: Floats) -> bool:
    """Whether the first five autocorrelations sum to more than 3.5 standard errors, for values of mean 0.

    Exchangeable values give a false positive about once in 4,000 times.
    """
    return bool(correlations(values)[1 : _LAGS + 1].sum() * math.sqrt(len(values) / _LAGS) > _CORRELATION_Z)


def memory(values: Floats) -> float:
    """The integrated autocorrelation time: how many consecutive values carry the information of one independent value.

    It is 1 plus twice the sum of the autocorrelations from lag 1, stopping at the first that is not positive.
    """
    later = correlations(values)[1:]
    return float(1 + 2 * later[: np.argmax(np.append(later, 0) <= 0)].sum())


def explains_shift(scores: Floats, start: int, batch: int, tolerance: float) -> bool:
    """Whether autocorrelation alone could have produced the shift at index `start`.

    It could if the scores are correlated once each side's mean is removed, and the shift in mean or spread is under 4.5
    standard errors (half that with a `tolerance`). The standard error allows for the autocorrelation.
    """
    sides = [side[~np.isnan(side)] for side in np.split(scores, [start])]
    if not all(map(len, sides)):
        return False
    residuals = np.concatenate([side - side.mean() for side in sides])
    inflation = memory(residuals)
    if batch >= _LONG_BATCH:  # a long batch may span a whole cycle, which then averages out
        later = correlations(residuals)[1:batch]
        inflation = min(inflation, max(1 + 2 * float(later @ (1 - np.arange(1, len(later) + 1) / batch)), 1))
    error = math.sqrt(inflation * residuals.var() * sum(1 / len(side) for side in sides))
    wider = abs(math.log((sides[1].var() + 0.01) / (sides[0].var() + 0.01))) / math.sqrt(2) * residuals.std()
    moved = max(abs(sides[1].mean() - sides[0].mean()), wider)
    # A tolerance already allows for autocorrelation, so a shift that exceeds it is more readily taken as real.
    return bool(is_correlated(residuals) and moved < _SHIFT_Z * error / (2 if tolerance else 1))
