"""Batches that each hold one whole window of event time. A part of a window would bring its cycle into the test."""

import numpy as np

from consumer.pipeline.ordering.partition_buffer import LOOKAHEAD, NEIGHBOURS
from detectors.common.arrays import Bools, Ints, State

_RUN = NEIGHBOURS + 1
_ON_THE_CALENDAR = 0.02
_WHOLE, _PART = 0.9, 0.75  # of the span that a window's events usually have
_SPANS_KEPT = 3
_FEWEST_FOR_A_SPAN = 100


class Windows:
    """They are counted from the first event, so that the first is whole too, or from 1970 if that is much the same."""

    def __init__(self, seconds: float, size: int) -> None:
        self.length, self._size = max(round(1000 * seconds), 1), size
        self._phase: int | None = None
        self._spans: list[int] = []

    def ends(self, times: Ints) -> Ints:
        """A batch belongs to the window of most of its first rows, and ends where a run of rows lies outside that.

        So wrongly dated events neither close a batch nor hold one open. One that is full ends there.
        """
        if len(times) < _RUN:
            return np.empty(0, np.int64)
        if self._phase is None:
            phase = _extremes(times[:_RUN], self.length)[0] % self.length
            self._phase = phase * (phase > _ON_THE_CALENDAR * self.length)
        ends, start, reach = [], 0, 64 * _RUN
        while start < len(times):
            part = times[start : start + min(reach, self._size + _RUN)]
            if (end := self._end(part)) or len(part) == self._size + _RUN:
                ends.append(start := start + (end or self._size))
            elif start + reach >= len(times):
                break
            else:
                reach *= 4
        return np.array(ends, np.int64)

    def are_whole(self, times: Ints, ends: Ints) -> Bools:
        """Which of these batches, which close now, are not much shorter than the last few, as after an outage."""
        whole = np.ones(len(ends), bool)
        for index, (start, end) in enumerate(zip([0, *ends.tolist()], ends.tolist(), strict=False)):
            if end - start >= self._size:
                self._spans = [0] * _SPANS_KEPT
            elif end - start >= _FEWEST_FOR_A_SPAN:
                span = self._span(times[start:end])
                whole[index] = not self._spans or span >= _PART * self._usual_span
                self._spans = [*self._spans, span][-_SPANS_KEPT:]
        return whole

    def is_whole(self, times: Ints) -> bool:
        """Whether the rows of a window that no later row has closed span as much time as a window's usually do."""
        return bool(len(times)) and self._span(times) >= _WHOLE * self._usual_span

    def last_whole(self, times: Ints) -> Bools:
        """A mask of the rows that lie within one window's length of the last."""
        return np.asarray(times > _extremes(times[-_RUN:], self.length)[1] - self.length)

    @property
    def _usual_span(self) -> int:
        return sorted(self._spans)[(len(self._spans) - 1) // 2] if self._spans else self.length

    def _span(self, times: Ints) -> int:
        return _extremes(times[-_RUN:], self.length)[1] - _extremes(times[:_RUN], self.length)[0]

    def _end(self, times: Ints) -> int:
        """Where the first batch ends, or 0. One that would end early takes a longer run of rows to close."""
        if len(times) < 2 * _RUN:
            return 0
        windows = (times - (self._phase or 0)) // self.length
        inside = np.cumsum(windows == np.sort(windows[:_RUN])[_RUN // 2])
        outside = inside[2 * _RUN - 1 :] == inside[_RUN - 1 : -_RUN]
        for end in (np.flatnonzero(np.diff(outside, prepend=False) & outside) + _RUN).tolist():
            run = _RUN if self.is_whole(times[:end]) else min(max(end // 2, 2 * _RUN), LOOKAHEAD)
            if end + run > len(times):
                break
            if inside[end + run - 1] == inside[end - 1]:
                return int(end)
        return 0

    def state(self) -> State:
        return {"phase": self._phase, "spans": self._spans}

    def load_state(self, state: State) -> None:
        self._phase = state["phase"]
        self._spans = state["spans"]


def _extremes(times: Ints, length: int) -> tuple[int, int]:
    """The first and the last of a few times, without those that are more than `length` from their median."""
    near = times[np.abs(times - np.sort(times)[len(times) // 2]) <= length]
    return int(near.min()), int(near.max())
