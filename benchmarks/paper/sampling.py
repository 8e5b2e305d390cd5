"""Sampling errors of means and quantiles."""

import math

import numpy as np
from scipy.stats import binom

from detectors.common.arrays import Floats


def mean_error(values: Floats) -> float:
    """The standard error of the mean."""
    return float(np.std(values, ddof=1) / math.sqrt(len(values)))


def quantile_interval(values: Floats, share: float, confidence: float) -> tuple[float, float]:
    """Two order statistics that enclose the true quantile, whatever the distribution."""
    low, high = binom.interval(confidence, len(values), share)
    padded = np.concatenate([[-math.inf], np.sort(values), [math.inf]])
    return float(padded[int(low)]), float(padded[int(high) + 1])


def quantile_error(values: Floats, share: float) -> float:
    """The standard error of a quantile, as a quarter of the width of its 95.45% interval."""
    low, high = quantile_interval(values, share, 0.9545)
    return (high - low) / 4
