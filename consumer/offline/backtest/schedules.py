"""Scoring a schedule, which is the list of slots that begin with a retrain, and finding the best ones in hindsight."""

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

    def __init__(self, losses: Floats, retrain_cost: float) -> None:
        self._losses, self._retrain_cost = losses, retrain_cost
        self.frontier = _best_schedules(losses)
        """For each number of retrains, the schedule with the least error."""
        self._least = min(map(self._error, self.frontier))
        self.best = min(self.frontier, key=self._cost)

    def score(self, retrains: list[int]) -> Score:
        trials = [
            self._losses[[old, new], new : new + _TRIAL_SLOTS].sum(axis=1)
            for old, new in zip([0, *retrains], retrains, strict=False)
        ]
        wasted = sum(bool(new >= (1 - _LEAST_IMPROVEMENT) * old) for old, new in trials)
        return Score(retrains, self._error(retrains), wasted, self._cost(retrains) / self._cost(self.best))

    def _error(self, retrains: list[int]) -> float:
        spans = zip([0, *retrains], [*retrains, len(self._losses)], strict=True)
        return float(sum(self._losses[start, start:end].sum() for start, end in spans))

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
