"""Alarm rules: the conditions on a fold's evidence, or on the model's age, that call for retraining.

They are the paper's Ville procedure (sections 2 and 3), its CUSUM and Shiryaev-Roberts procedures (section 4) and its
middlegame barrier (appendix A). S_n is the martingale's capital at step n.

>>> Ville(100).level_log10(steps=250), round(float(Barrier(4).level_log10(steps=250)), 6)
(2.0, 3.0)
"""

import math
from dataclasses import dataclass, field
from numbers import Real
from typing import ClassVar

import numpy as np

from detectors.common.arrays import Floats, Ints
from detectors.martingales.evidence import CUSUM, MARTINGALE, SHIRYAEV_ROBERTS


class Rule:
    """A reason to retrain. `str(rule)` is its name in events and metrics. Not for subclassing."""

    name: ClassVar[str]

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True)
class EvidenceRule(Rule):
    """A rule that a fold meets while one of its statistics is at or above a level, which `threshold` sets."""

    threshold: float
    statistic: ClassVar[int]

    def __post_init__(self) -> None:
        if not (isinstance(self.threshold, Real) and 1 < self.threshold < math.inf):
            raise ValueError(f"{type(self).__name__} needs a finite threshold above 1, not {self.threshold!r}")

    def level_log10(self, steps: Ints | int) -> Floats | float:
        """The log10 of the level after a fold has seen `steps` scores, its calibration included."""
        return math.log10(self.threshold)


class Ville(EvidenceRule):
    """The Ville procedure: S_n >= threshold.

    By Ville's inequality, one fold ever meets it on exchangeable data with probability at most 1 / threshold.
    """

    name = "ville"
    statistic = MARTINGALE


@dataclass(frozen=True)
class _LifespanDependentRule(EvidenceRule):
    """A rule whose probability of a false alarm grows with the lifespan, so that its threshold depends on it."""

    _lifespan: int | None = field(default=None, kw_only=True, compare=False, repr=False)
    """Set by a schedule, so that the threshold can be chosen again for another betting or calibration size."""


class Cusum(_LifespanDependentRule):
    """The CUSUM procedure (Page, 1954), equation (6): max S_n / S_i >= threshold, over i < n.

    Unlike `Ville`, it is not delayed by the capital that was lost before the change.
    """

    name = "cusum"
    statistic = CUSUM


class ShiryaevRoberts(EvidenceRule):
    """The Shiryaev-Roberts procedure, equation (7): sum S_n / S_i >= threshold, over i < n.

    On exchangeable data, one fold takes at least `threshold` steps on average to meet it.
    """

    name = "shiryaev-roberts"
    statistic = SHIRYAEV_ROBERTS


class Barrier(_LifespanDependentRule):
    """The middlegame rule of the paper's appendix A: the CUSUM statistic reaches threshold * n at step n."""

    name = "barrier"
    statistic = CUSUM

    def level_log10(self, steps: Ints | int) -> Floats | float:
        return math.log10(self.threshold) + np.log10(np.maximum(steps, 1))


@dataclass(frozen=True)
class Lifespan(Rule):
    """Retrain after this many observations, whatever the evidence."""

    observations: int
    name = "lifespan"

    def __post_init__(self) -> None:
        if not (isinstance(self.observations, Real) and self.observations >= 1 and self.observations % 1 == 0):
            raise ValueError(f"a lifespan is a whole number of observations, 1 or more, not {self.observations!r}")
