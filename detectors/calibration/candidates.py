"""From simulated paths to a threshold: round candidates, their false alarms and exact confidence intervals."""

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
"""With fewer paths, even the interval for no alarm at all reaches above `RISK`."""


class Candidate(NamedTuple):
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
    """`peaks` holds each path's largest statistic."""
    alarms = int(np.count_nonzero(peaks >= threshold))
    return Candidate(threshold, alarms, clopper_pearson(alarms, len(peaks)))


def lowest_valid(peaks: Floats) -> Candidate:
    """The lowest threshold of two significant digits whose whole interval lies within `RISK`.

    Looking at many candidates costs no confidence. Alarms only fall as the threshold rises, so the choice is too low
    only if one interval misses: that of the highest candidate whose true risk is above `RISK`.
    """
    for threshold in _ROUND_NUMBERS:
        if (candidate := assess(threshold, peaks)).interval[1] <= RISK:
            return candidate
    raise ValueError(f"no threshold is valid on {len(peaks)} paths; it takes {FEWEST_PATHS} or more")


def around(chosen: Candidate, peaks: Floats) -> list[Candidate]:
    """The choice of `lowest_valid`, among the three candidates below it and the two above."""
    index = _ROUND_NUMBERS.index(chosen.threshold)
    return [assess(threshold, peaks) for threshold in _ROUND_NUMBERS[max(index - 3, 0) : index + 3]]
