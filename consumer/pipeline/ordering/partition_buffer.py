"""One partition's rows that wait in the merge, and the times that they are merged by."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from consumer.pipeline.rows import Rows
from detectors.common.arrays import QUEUE_START, Bools, Ints, State, compiled

NEIGHBOURS = 15
"""Up to this many wrongly dated events in a row take their neighbours' time."""

LOOKAHEAD = 256
"""A longer run of events that are dated ahead, up to this many, is spread between the events on either side."""
REACH = NEIGHBOURS + LOOKAHEAD
"""How many later rows can change a row's time."""

EARLIEST, LATEST = -(2**62), 2**62


class PartitionBuffer:
    """Rows keep their offset order. Times that already ascend are used as they are.

    Otherwise each is replaced by the median of itself and its neighbours, left out if later rows go back before it,
    and then kept from falling. So events dated years ahead do not block the rows behind them.
    """

    def __init__(self) -> None:
        self.rows = Rows.none()
        self.times = np.empty(0, np.int64)
        self._before = np.full(NEIGHBOURS, EARLIEST)  # the raw times of the last rows taken
        self._floor = EARLIEST
        self._taken = 0

    def frontier(self, behind: bool) -> int:
        """No row still to come goes before this time. In a backlog, no row before it will change its time either."""
        reach = REACH if behind else NEIGHBOURS
        return int(self.times[-reach - 1]) if len(self.times) > reach else self._floor

    def add(self, rows: Rows) -> None:
        final, floor = max(len(self.times) - REACH, 0), self.frontier(behind=True)
        self.rows = Rows.join([self.rows, rows])
        before = np.concatenate([self._before, self.rows.times[:final][-NEIGHBOURS:]])[-NEIGHBOURS:]
        self.times = np.concatenate([self.times[:final], _smooth(before, self.rows.times[final:], floor)])

    def forget_times(self) -> None:
        """Let no row that has left affect the times of those that wait."""
        self._before, self._floor = np.full(NEIGHBOURS, EARLIEST), EARLIEST
        self.times = _smooth(self._before, self.rows.times, self._floor)

    def count_before(self, time: int) -> int:
        return int(np.searchsorted(self.times, time))

    def take(self, count: int) -> tuple[Rows, Ints]:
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
        buffer._taken = state[QUEUE_START]
        return buffer


def running_medians(times: Ints) -> Ints:
    """For all but the first and last `NEIGHBOURS` times, the median of each and so many on either side."""
    if (times[1:] >= times[:-1]).all():
        return times[NEIGHBOURS:-NEIGHBOURS].copy()
    return np.partition(sliding_window_view(times, 2 * NEIGHBOURS + 1), NEIGHBOURS, axis=1)[:, NEIGHBOURS]


def _smooth(before: Ints, times: Ints, floor: int) -> Ints:
    times = np.minimum(times, LATEST - 1)  # or no watermark would ever release the row
    padded = np.concatenate([before, times, np.full(NEIGHBOURS, LATEST)])
    if (padded[1:] < padded[:-1]).any():
        times = running_medians(padded)
        ahead = times > times[np.minimum(np.arange(len(times)) + LOOKAHEAD, len(times) - 1)]
        if ahead.any():
            return _bridge(times.copy(), ahead, floor)
    return np.maximum.accumulate(np.maximum(times, floor))


@compiled
def _bridge(times: Ints, ahead: Bools, floor: int) -> Ints:
    """Keep the times from falling, and spread those that are `ahead` evenly up to the earliest that follows."""
    for i in range(len(times)):
        if ahead[i]:
            steps = 0
            for k in range(1, min(LOOKAHEAD + 1, len(times) - i)):
                steps = k if times[i + k] < times[i + steps] else steps
            target = max(times[i + steps], floor)
            times[i] = target if floor == EARLIEST else floor + (target - floor) // (steps + 1)
        times[i] = floor = max(times[i], floor)
    return times
