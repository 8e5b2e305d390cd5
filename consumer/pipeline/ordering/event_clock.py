"""The present in event time, for steps that wait."""

import numpy as np

from consumer.pipeline.ordering.partition_buffer import EARLIEST, LOOKAHEAD, NEIGHBOURS, running_medians
from detectors.common.arrays import Ints, State

_WIDTH = 2 * NEIGHBOURS + 1
_LEAST_LEAP = 180 * 86_400_000


class EventClock:
    """The median of the latest times, which a few wrongly dated events cannot move.

    It follows a leap of half a year and ten waits only once `LOOKAHEAD` events have confirmed it.
    """

    def __init__(self, wait: int) -> None:
        self._leap = max(_LEAST_LEAP, 10 * wait)
        self._last_times = np.full(_WIDTH - 1, EARLIEST)
        self._now, self._ahead = EARLIEST, 0

    def read(self, times: Ints) -> Ints:
        """The clock at each of the next events."""
        if not len(times):
            return times
        recent = np.concatenate([self._last_times, times])
        self._last_times = recent[1 - _WIDTH :].copy()
        clocks = running_medians(recent)
        if self._ahead or np.diff(clocks, prepend=self._now).max() > self._leap:
            for index, clock in enumerate(clocks.tolist()):
                leaps = self._now != EARLIEST and clock - self._now > self._leap and self._ahead < LOOKAHEAD
                self._now, self._ahead = (self._now, self._ahead + 1) if leaps else (clock, 0)
                clocks[index] = self._now
        self._now = int(clocks[-1])
        return clocks

    def plausible(self, times: Ints, clocks: Ints) -> Ints:
        """The times, with the clock in place of any that is a leap ahead of it."""
        return np.where((times - self._leap > clocks) & (clocks != EARLIEST), clocks, times)

    def state(self) -> State:
        return {"last_times": self._last_times, "clock": [self._now, self._ahead]}

    def load_state(self, state: State) -> None:
        self._last_times = state["last_times"]
        self._now, self._ahead = state["clock"]
