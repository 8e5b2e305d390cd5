"""Scoring a schedule, which is the list of slots that begin with a retrain, and finding the best ones in hindsight."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from detectors.common.arrays import Floats

_TRIAL_SLOTS, _LEAST_IMPROVEMENT = 6, 0.03


class Score(NamedTuple):
    retrains: list[int]
    error: float
    wasted: int
    """Retrains whose model, over the next six slots, was not 3% better than the one that it replaced."""
    cost: float
    """Over that of the best schedule in hindsight, so 1 is perfect."""


class Yardstick:
    """A schedule's cost is its error over the least possible, plus `retrain_cost` for each retrain."""

    def __init__(self, losses: Floats, retrain_cost: float, from_mean: Callable[[float], float] = float) -> None:
        """`losses` are as in `Slots`, and `from_mean` is their metric's."""
        self._losses = losses
        self._retrain_cost = retrain_cost
        self._from_mean = from_mean
        self.frontier = _best_schedules(losses)
        """For each number of retrains, the schedule with the least error."""
        self._least = min(map(self._error, self.frontier))
        self.best = min(self.frontier, key=self._cost)

    def score(self, retrains: list[int]) -> Score:
        wasted = sum(gain <= _LEAST_IMPROVEMENT for gain in self.real_gains(retrains))
        return Score(retrains, self._error(retrains), wasted, self._cost(retrains) / self._cost(self.best))

    def real_gains(self, retrains: list[int]) -> list[float]:
        """For each retrain, the share of the old model's error that the new one removes over the next six slots."""
        gains = []
        for old, new in zip([0, *retrains], retrains, strict=False):
            before, after = map(self._from_mean, self._losses[[old, new], new : new + _TRIAL_SLOTS].sum(axis=1))
            gains.append(float(1 - after / before) if before else -float(after > 0))
        return gains

    def _error(self, retrains: list[int]) -> float:
        spans = zip([0, *retrains], [*retrains, len(self._losses)], strict=True)
        return self._from_mean(float(sum(self._losses[start, start:end].sum() for start, end in spans)))

    def _cost(self, retrains: list[int]) -> float:
        error = self._error(retrains)
        return (error / max(self._least, 1e-6 * error) if error else 1.0) + self._retrain_cost * len(retrains)


def _best_schedules(losses: Floats) -> list[list[int]]:
    """By dynamic programming: `least[n]` is the least loss over slots 0 to n with the retrains allowed so far."""
    count = len(losses)
    spans = np.where(np.triu(np.ones((count, count), bool)), losses.cumsum(axis=1), np.inf)
    least, schedules, found = spans[0], [list[int]() for _ in range(count)], [list[int]()]
    for _ in range(1, count):
        totals = least[:-1, None] + spans[1:]
        lasts = totals.argmin(axis=0).tolist()
        least, schedules = totals.min(axis=0), [[*schedules[last], last + 1] for last in lasts]
        found.append(schedules[-1])
    return found
