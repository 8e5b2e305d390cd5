"""Choosing a threshold from simulated paths, by exact confidence intervals for its probability of a false alarm.

As in the paper's section 5 and table 2, the candidates are round numbers, and one is valid if its 99.9% Clopper-Pearson
interval lies within [0, 1%].
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv

from detectors.alarms.thresholds import RISK
from detectors.common.arrays import Floats

CONFIDENCE = 0.999

_TAIL = (1 - CONFIDENCE) / 2
_ROUND_NUMBERS = [float(f"{digits}e{exponent}") for exponent in range(-1, 30) for digits in range(10, 100)][1:]

FEWEST_PATHS = math.ceil(math.log(_TAIL) / math.log(1 - RISK))
"""With fewer paths, even the interval for zero alarms reaches above `RISK`."""


class Candidate(NamedTuple):
    """A threshold, the number of paths that reach it, and the confidence interval for the probability of that."""

    threshold: float
    alarms: int
    interval: tuple[float, float]


def clopper_pearson(alarms: int, paths: int) -> tuple[float, float]:
    """The exact two-sided interval, at `CONFIDENCE`, for the probability of an alarm.

    >>> [f"{end:.2%}" for end in clopper_pearson(820, 100_000)]
    ['0.73%', '0.92%']
    """
    low = betaincinv(alarms, paths - alarms + 1, _TAIL) if alarms > 0 else 0.0
    high = betaincinv(alarms + 1, paths - alarms, 1 - _TAIL) if alarms < paths else 1.0
    return float(low), float(high)


def assess(threshold: float, peaks: Floats) -> Candidate:
    """Count the false alarms at `threshold`. `peaks` holds each path's largest statistic."""
    alarms = int(np.count_nonzero(peaks >= threshold))
    return Candidate(threshold, alarms, clopper_pearson(alarms, len(peaks)))


def lowest_valid(peaks: Floats) -> Candidate:
    """The lowest threshold of two significant digits whose whole interval lies within `RISK`.

    No correction for multiple testing is needed. Alarms only fall as the threshold rises, so the choice is too low
    only if one particular interval misses: that of the highest candidate whose true risk is above `RISK`.
    """
    for threshold in _ROUND_NUMBERS:
        if (candidate := assess(threshold, peaks)).interval[1] <= RISK:
            return candidate
    raise ValueError(f"no threshold is valid on {len(peaks)} paths; it takes {FEWEST_PATHS} or more")


def around(chosen: Candidate, peaks: Floats) -> list[Candidate]:
    """The candidate that `lowest_valid` chose, with the three below it and the two above, in rising order."""
    index = _ROUND_NUMBERS.index(chosen.threshold)
    return [assess(threshold, peaks) for threshold in _ROUND_NUMBERS[max(index - 3, 0) : index + 3]]
