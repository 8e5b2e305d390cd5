"""The share of recent events that could not be used, and whether it is too large or has risen."""

import math

import numpy as np

from detectors.common.arrays import Ints, State

_WINDOWS = (1000, 100)
_FEWEST = 20
_LEAST_RISE, _DEVIATIONS = 0.05, 5


class BadShare:
    def __init__(self) -> None:
        self.total = self.bad = 0
        self._recent: Ints = np.empty(0, np.int64)  # the numbers of the bad ones in the longest window

    def add(self, count: int, bad: Ints) -> None:
        """Count so many events. `bad` has the indexes of some of them, in rising order."""
        recent = np.concatenate([self._recent, self.total + bad])
        self.total, self.bad = self.total + count, self.bad + len(bad)
        self._recent = recent[recent >= self.total - _WINDOWS[0]]

    def finding(self) -> str | None:
        """Such as "40% of the last 100, up from 2%", if most are bad or the share has risen beyond chance."""
        for window in _WINDOWS if len(self._recent) and self.total >= _FEWEST else ():
            count = min(window, self.total)
            bad, before = int(np.sum(self._recent >= self.total - count)), self.total - count
            share, earlier, overall = bad / count, (self.bad - bad) / max(before, 1), self.bad / self.total
            noise = math.sqrt(overall * (1 - overall) * (1 / count + 1 / max(before, 1)))
            has_risen = before >= _FEWEST and share - earlier >= max(_LEAST_RISE, _DEVIATIONS * noise)
            if has_risen:
                return f"{share:.0%} of the last {count:,}, up from {earlier:.0%}"
            if share > 0.5 and window == _WINDOWS[0]:
                return f"{share:.0%} of the last {count:,}"
        return None

    def state(self) -> State:
        return {"total": self.total, "bad": self.bad, "recent": self._recent}

    def load_state(self, state: State) -> None:
        self.total = state["total"]
        self.bad = state["bad"]
        self._recent = state["recent"]
