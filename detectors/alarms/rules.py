"""The rules that turn evidence into an alarm."""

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
    """A fold votes for the rule while one of its statistics is at or above a level."""

    threshold: float
    statistic: ClassVar[int]

    def __post_init__(self) -> None:
        if not (isinstance(self.threshold, Real) and 1 < self.threshold < math.inf):
            raise ValueError(f"{type(self).__name__} needs a finite threshold above 1, not {self.threshold!r}")

    def level_log10(self, steps: Ints | int) -> Floats | float:
        """The level when a fold has taken `steps` scores, its calibration included."""
        return math.log10(self.threshold)


class Ville(EvidenceRule):
    """S_n >= threshold. With no change, one fold ever gets there with probability at most 1 / threshold."""

    name = "ville"
    statistic = MARTINGALE


@dataclass(frozen=True)
class _LastingRule(EvidenceRule):
    _lifespan: int | None = field(default=None, kw_only=True, compare=False, repr=False)
    """Set by a schedule, so that the threshold can be chosen again for another martingale."""


class Cusum(_LastingRule):
    """max S_n / S_i >= threshold, over i < n (Page, 1954). Unlike `Ville` it forgets capital lost earlier."""

    name = "cusum"
    statistic = CUSUM


class ShiryaevRoberts(EvidenceRule):
    """sum S_n / S_i >= threshold, over i < n. With no change, one fold takes `threshold` steps or more on average."""

    name = "shiryaev-roberts"
    statistic = SHIRYAEV_ROBERTS


class Barrier(_LastingRule):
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
