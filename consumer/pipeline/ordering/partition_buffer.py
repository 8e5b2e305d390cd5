"""One partition's rows that wait in the merge, and the times that they are merged by."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from consumer.pipeline.rows import Rows
from detectors.common.arrays import QUEUE_START, Ints, State

NEIGHBOURS = 15
"""Up to this many wrongly dated events in a row take their neighbours' time."""

EARLIEST, LATEST = -(2**62), 2**62


class PartitionBuffer:
    """Rows keep their offset order. Times that already ascend are used as they are.

    Otherwise each is replaced by the median of itself and its neighbours, and then kept from falling. So an event
    dated years ahead does not block the rows behind it.
    """

    def __init__(self) -> None:
        self.rows = Rows.none()
        self.times = np.empty(0, np.int64)
        self._before = np.full(NEIGHBOURS, EARLIEST)  # the raw times of the last rows taken
        self._floor = EARLIEST
        self._taken = 0

    @property
    def frontier(self) -> int:
        """No row still to come goes before this time, and no row before it will change its time."""
        return int(self.times[-NEIGHBOURS - 1]) if len(self.times) > NEIGHBOURS else self._floor

    def add(self, rows: Rows) -> None:
        final = max(len(self.times) - NEIGHBOURS, 0)
        floor = self.frontier
        self.rows = Rows.join([self.rows, rows])
        before = np.concatenate([self._before, self.rows.times[:final][-NEIGHBOURS:]])[-NEIGHBOURS:]
        self.times = np.concatenate([self.times[:final], _smooth(before, self.rows.times[final:], floor)])

    def take(self, before: int) -> tuple[Rows, Ints]:
        count = int(np.searchsorted(self.times, before))
        rows, times = self.rows[:count], self.times[:count]
        if count:
            self.rows, self.times = self.rows.rest(count), self.times[count:].copy()
            self._before = np.concatenate([self._before, rows.times[-NEIGHBOURS:]])[-NEIGHBOURS:]
            self._floor, self._taken = int(times[-1]), self._taken + count
        return rows, times

    def state(self) -> State:
        queue = {"rows": self.rows.state(), "times": self.times, QUEUE_START: self._taken}
        return {**queue, "before": self._before, "floor": self._floor}

    @classmethod
    def from_state(cls, state: State) -> "PartitionBuffer":
        buffer = cls()
        buffer.rows, buffer.times = Rows.from_state(state["rows"]), state["times"]
        buffer._before, buffer._floor = state["before"], state["floor"]
        buffer._taken = state.get(QUEUE_START, 0)
        return buffer


def _smooth(before: Ints, times: Ints, floor: int) -> Ints:
    padded = np.concatenate([before, times, np.full(NEIGHBOURS, LATEST)])
    if (padded[1:] < padded[:-1]).any():
        times = np.partition(sliding_window_view(padded, 2 * NEIGHBOURS + 1), NEIGHBOURS, axis=1)[:, NEIGHBOURS]
    return np.maximum.accumulate(np.maximum(times, floor))
