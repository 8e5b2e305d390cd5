"""Batches that each hold one whole window of event time. A part of a window would bring its cycle into the test."""

from typing import NamedTuple

import numpy as np

from consumer.pipeline.ordering.partition_buffer import LOOKAHEAD, NEIGHBOURS
from detectors.common.arrays import Bools, Ints, State

_RUN = NEIGHBOURS + 1
_ON_THE_CALENDAR = 0.02
_WHOLE, _PART = 0.9, 0.75  # of the span that a window's events usually have
_SPANS_KEPT = 3
_FEWEST_FOR_A_SPAN = 100


class ClosedWindow(NamedTuple):
    start: int
    end: int
    rows_needed: int
    """How many rows it took to tell that it had ended."""
    is_whole: bool = True
    """Whether it is not much shorter than the last few, as it would be after an outage."""


class Windows:
    """They are counted from the first event, so that the first is whole too, or from 1970 if that is much the same."""

    def __init__(self, seconds: float, size: int) -> None:
        self.length = max(round(1000 * seconds), 1)
        self._size = size
        self._phase: int | None = None
        self._spans: list[int] = []

    def close(self, times: Ints, start: int, holds_back: bool) -> list[ClosedWindow]:
        """The batches that end among the rows from `start` on. With `holds_back`, each waits until the next has too.

        A batch belongs to the window of most of its first rows, and ends where a run of rows lies outside that.
        So wrongly dated events neither close a batch nor hold one open. One that is full ends there.
        """
        if self._phase is None and len(times) >= _RUN:
            phase = _extremes(times[:_RUN], self.length)[0] % self.length
            self._phase = phase if phase > _ON_THE_CALENDAR * self.length else 0
        closed = []
        while window := self._next(times, start):
            rows_needed = window.rows_needed
            if holds_back:
                if not (following := self._next(times, window.end)):
                    break
                rows_needed = max(rows_needed, following.rows_needed)
            closed.append(ClosedWindow(start, window.end, rows_needed, self._note_span(times[start : window.end])))
            start = window.end
        return closed

    def _next(self, times: Ints, start: int) -> ClosedWindow | None:
        """It looks at ever more rows, so that a short window costs little."""
        most = self._size + _RUN
        reach = 64 * _RUN
        while True:
            part = times[start : start + min(reach, most)]
            if found := self._first_end(part):
                end, rows_needed = found
                return ClosedWindow(start, start + end, start + rows_needed)
            if len(part) == most:
                return ClosedWindow(start, start + self._size, start + most)
            if start + reach >= len(times):
                return None
            reach *= 4

    def _note_span(self, times: Ints) -> bool:
        """Of a batch that closes. Returns whether it is whole."""
        if len(times) >= self._size:
            self._spans = [0] * _SPANS_KEPT
            return True
        if len(times) < _FEWEST_FOR_A_SPAN:
            return True
        span = self._span(times)
        is_whole = not self._spans or span >= _PART * self._usual_span
        self._spans = [*self._spans, span][-_SPANS_KEPT:]
        return is_whole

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

    def _first_end(self, times: Ints) -> tuple[int, int] | None:
        """Where the first batch ends, and how many rows show that. An early end takes a longer run of rows."""
        if len(times) < 2 * _RUN:
            return None
        windows = (times - (self._phase or 0)) // self.length
        inside = np.cumsum(windows == np.sort(windows[:_RUN])[_RUN // 2])
        outside = inside[2 * _RUN - 1 :] == inside[_RUN - 1 : -_RUN]
        rows_needed = 0
        for end in (np.flatnonzero(np.diff(outside, prepend=False) & outside) + _RUN).tolist():
            run = _RUN if self.is_whole(times[:end]) else min(max(end // 2, 2 * _RUN), LOOKAHEAD)
            rows_needed = max(rows_needed, end + run)
            if rows_needed > len(times):
                break
            if inside[end + run - 1] == inside[end - 1]:
                return end, rows_needed
        return None

    def state(self) -> State:
        return {"phase": self._phase, "spans": self._spans}

    def load_state(self, state: State) -> None:
        self._phase = state["phase"]
        self._spans = state["spans"]


def _extremes(times: Ints, length: int) -> tuple[int, int]:
    """The first and the last of a few times, without those that are more than `length` from their median."""
    near = times[np.abs(times - np.sort(times)[len(times) // 2]) <= length]
    return int(near.min()), int(near.max())
