"""The gain: the share of a model's error that retraining would remove. docs/method/gain.md has the method.

>>> pool = GainPool()
>>> for removed in (0.0, 0.01, 0.2, 0.22, 0.21):
...     pool.add(Estimate(300, error=1, usual_error=1, removed=removed, variance=0.0004, removable=removed), 0.05)
>>> pool.pays(0.05), pool.gain.estimate
(True, 0.21)
"""

import math
from dataclasses import asdict, dataclass, field
from statistics import fmean
from typing import NamedTuple

from detectors.common.arrays import State
from detectors.performance.estimate import Estimate, Z

_LEAST_EXCESS = 0.05
"""The gains beyond `min_gain` must add up to this, so that one narrow win decides nothing."""
_Z_OF_ANY_GAIN = 3.0
"""In a steady stream the gain must be this far above 0, since block after block is looked at. A true gain can wait."""
_LEAST_MASS = 30
"""With fewer positives than this, a standard error says little."""
_RECENT = 4

# These were measured on real streams, by benchmarks/retraining.py.
_LASTING = 0.6
"""Where errors come in spells, the part of a recent gain that a retrain keeps."""
_REACH_OF_THE_RECIPE = 0.6  # of the estimate, since a shadow is not the team's model
_REACH_OF_SPELLS = 0.2
_USUAL_MOST_REACH = 0.245
"""A range wider than a half is of little use, so only a larger estimate or a larger sampling error gets one."""


class Gain(NamedTuple):
    """A forecast of what a real retrain gains, with its likely range. That is no confidence interval."""

    estimate: float
    low: float
    high: float


@dataclass
class _Run:
    """Sums over estimates, each times its mass. So a block counts for as much as its error does."""

    count: int = 0
    mass: float = 0.0
    scale: float = 0.0
    removed: float = 0.0
    removable: float = 0.0
    variance: float = 0.0

    def add(self, estimate: Estimate) -> None:
        self.count += 1
        self.mass += estimate.mass
        self.scale += estimate.mass * estimate.scale
        self.removed += estimate.mass * estimate.removed
        self.removable += estimate.mass * estimate.removable
        self.variance += estimate.mass**2 * estimate.variance

    def share(self, part: float) -> float:
        return part / self.scale if self.scale else 0.0


@dataclass
class GainPool:
    """It pools the estimates since their sum, less `min_gain` each, was last at zero: a CUSUM (Page, 1954)."""

    run: _Run = field(default_factory=_Run)
    last: list[Estimate] = field(default_factory=list)
    """The last few estimates, whether they are in the run or not."""

    def add(self, estimate: Estimate, min_gain: float) -> None:
        if self.last and self.run.removed <= self._bar(min_gain) * self.run.scale:
            self.run = _Run()
        self.run.add(estimate)
        self.last = [*self.last, estimate][-_RECENT:]

    def pays(self, min_gain: float) -> bool:
        run, gain = self.run, self.gain
        if not gain or gain.estimate < min_gain or run.mass < _LEAST_MASS:
            return False
        shown, standard_error = run.share(run.removed), self._standard_error
        if shown < _Z_OF_ANY_GAIN * self._steadiness * standard_error:
            return False
        return shown - self._bar(min_gain) >= max(_LEAST_EXCESS / run.count, Z * standard_error)

    @property
    def _steadiness(self) -> float:
        return fmean(each.steadiness for each in self.last)

    def _bar(self, min_gain: float) -> float:
        """What the blocks must show, for `min_gain` of it to last."""
        return min_gain / (_LASTING + (1 - _LASTING) * self._steadiness)

    @property
    def _standard_error(self) -> float:
        return self.run.share(math.sqrt(self.run.variance))

    @property
    def gain(self) -> Gain | None:
        """In a steady stream a change stays, and a retrain has more of it than the shadows had.

        Elsewhere it may be a spell. The run was chosen for being high, so there the last few blocks count instead.
        """
        if not self.last:
            return None
        recent = _Run()
        for each in self.last:
            recent.add(each)
        steadiness = self._steadiness
        if_steady = self.run.share(self.run.removable)
        if_in_spells = _LASTING * recent.share(recent.removed)
        estimate = steadiness * if_steady + (1 - steadiness) * if_in_spells
        by_chance = Z * self._standard_error
        reach = by_chance + _REACH_OF_THE_RECIPE * abs(estimate) + (1 - steadiness) * _REACH_OF_SPELLS
        reach = min(reach, max(_USUAL_MOST_REACH, abs(estimate), by_chance), 2.0)
        return Gain(*(round(each, 4) + 0.0 for each in (estimate, estimate - reach, min(estimate + reach, 1.0))))

    def state(self) -> State:
        return {"run": asdict(self.run), "last": [each._asdict() for each in self.last]}

    @classmethod
    def from_state(cls, state: State) -> "GainPool":
        return cls(_Run(**state["run"]), [Estimate(**each) for each in state["last"]])
