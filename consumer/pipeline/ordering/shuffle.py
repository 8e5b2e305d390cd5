"""Shuffling in batches, so that order on a short time scale is not taken for a change."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from consumer.config.monitor import BatchSettings
from consumer.pipeline.ordering.windows import ClosedWindow, Windows
from consumer.pipeline.rows import Rows
from consumer.pipeline.seeded_hash import sort_within_groups
from detectors.common.arrays import Bools, Ints, State
from detectors.common.randomness import Uniforms


class Clock(NamedTuple):
    now: float
    flush: bool = False
    """Test all that waits, since no more is coming."""
    joins_tail: bool = False
    """Keep one closed batch back, so that a flush shuffles what is left together with it."""


@dataclass(frozen=True)
class Batches:
    """Closed batches, one after another, each in random order."""

    rows: Rows
    moves: NDArray[np.int32]
    """A row's place before the shuffle, less its place now."""
    opens: Bools
    """Whether a row is its batch's first."""

    @classmethod
    def of_single_rows(cls, rows: Rows) -> "Batches":
        return cls(rows, moves=np.zeros(len(rows), np.int32), opens=np.ones(len(rows), bool))

    @classmethod
    def none(cls) -> "Batches":
        return cls.of_single_rows(Rows.none())

    def __getitem__(self, rows: slice) -> "Batches":
        return Batches(self.rows[rows], self.moves[rows], self.opens[rows])

    @property
    def ends(self) -> Ints:
        return np.append(np.flatnonzero(self.opens)[1:], len(self.opens))


class Closed(NamedTuple):
    batches: Batches
    closed_by: Ints
    """For each batch, the index of the new row with which it closed. It is past the last if the clock closed it."""


class _Cuts(NamedTuple):
    """Where batches end among the rows that wait."""

    ends: Ints
    rows_needed: Ints
    """For each, how many rows it took to close it."""
    tested: Bools | None = None
    """A mask of the rows before the last end, unless all are to be tested."""


class Shuffle:
    """A batch closes when it is full, when its window of event time ends, or when its first row has waited `max_wait`.

    A restart starts that wait anew.
    """

    def __init__(self, settings: BatchSettings, seed: int) -> None:
        self._settings = settings
        self._windows = Windows(settings.window, settings.size) if settings.window else None
        self._uniforms = Uniforms(seed, 2)
        self.pending = Rows.none()
        self._opened: float | None = None
        self.batches = 0
        """How many have closed."""
        self.left_out = 0
        """The rows that were not tested, since they make up only a part of a window."""
        self.cut_short = 0
        """How many windows have held more rows than a batch may."""
        self.last_cut_short = self.overdue = False
        """Whether the last window was cut short, and whether the open one has waited `max_wait` without filling."""

    def __len__(self) -> int:
        return len(self.pending)

    def may_close(self, clock: Clock) -> bool:
        """Whether a batch may close although no row has come."""
        return len(self) > 0 and (self._opened is None or self._is_due(self._opened, clock))

    def _is_due(self, opened: float, clock: Clock) -> bool:
        return clock.flush or clock.now - opened >= self._settings.max_wait

    def add(self, new: Rows, clock: Clock) -> Closed:
        """The batches that close now."""
        if not len(new) and not self.may_close(clock):
            return Closed(Batches.none(), np.empty(0, np.int64))
        waited = len(self.pending)
        rows = Rows.join([self.pending, new])
        cuts = self._cut_windows(self._windows, rows.times, clock) if self._windows else self._cut(len(rows), clock)
        closed = int(cuts.ends.max(initial=0))
        self.pending = rows.rest(closed)
        if not len(self.pending):
            self._opened = None
        numbers = np.repeat(np.arange(len(cuts.ends)), np.diff(cuts.ends, prepend=0))
        if cuts.tested is not None and not cuts.tested.all():
            rows = rows[:closed][cuts.tested]
            numbers = numbers[cuts.tested]
            self.left_out += closed - len(numbers)
        order = sort_within_groups(numbers, self._uniforms.draw(len(numbers)))
        opens = np.diff(numbers, prepend=-1) > 0
        self.batches += int(opens.sum())
        moves = (order - np.arange(len(order))).astype(np.int32)
        closed_by = np.maximum(np.maximum.accumulate(cuts.rows_needed)[numbers[opens]] - waited - 1, 0)
        return Closed(Batches(rows[order], moves, opens), closed_by)

    def _note_wait(self, any_closed: bool, clock: Clock) -> bool:
        """Returns whether the open batch is due."""
        if any_closed or self._opened is None:
            self._opened = clock.now
        return self._is_due(self._opened, clock)

    def _cut(self, count: int, clock: Clock) -> _Cuts:
        size = self._settings.size
        lag = size if clock.joins_tail else 0
        ends = np.arange(size, count + 1 - lag, size)
        if self._note_wait(len(ends) > 0, clock):
            return _Cuts(np.append(ends, count), np.append(ends + lag, count + 1))
        return _Cuts(ends, ends + lag)

    def _cut_windows(self, windows: Windows, times: Ints, clock: Clock) -> _Cuts:
        closed = windows.close(times, start=0, holds_back=clock.joins_tail)
        is_due = self._note_wait(len(closed) > 0, clock)
        if is_due and clock.joins_tail:
            held_back = windows.close(times, start=closed[-1].end if closed else 0, holds_back=False)
            closed += [window._replace(rows_needed=len(times) + 1) for window in held_back]
        for window in closed:
            self.last_cut_short = window.end - window.start >= self._settings.size
            self.cut_short += self.last_cut_short
        ends = np.array([window.end for window in closed], np.int64)
        cuts = _Cuts(
            ends,
            rows_needed=np.array([window.rows_needed for window in closed], np.int64),
            tested=np.array([window.is_whole for window in closed], bool).repeat(np.diff(ends, prepend=0)),
        )
        self.overdue = False
        if is_due and ends.max(initial=0) < len(times):
            return self._with_open_window(windows, times, cuts, closed[-1] if closed else None, clock)
        return cuts

    def _with_open_window(
        self, windows: Windows, times: Ints, cuts: _Cuts, last: ClosedWindow | None, clock: Clock
    ) -> _Cuts:
        """The open window is due. Its rows are tested only if they make up a whole one."""
        assert cuts.tested is not None
        start = last.end if last else 0
        ends = np.append(cuts.ends, len(times))
        rows_needed = np.append(cuts.rows_needed, len(times) + 1)
        if windows.is_whole(times[start:]) or 1000 * self._settings.max_wait < windows.length:
            return _Cuts(ends, rows_needed, np.append(cuts.tested, np.ones(len(times) - start, bool)))
        if not clock.flush:
            self.overdue = True
            return cuts
        if clock.joins_tail and last:  # the newest rows take the place of the same hours of the window before
            tested = np.append(cuts.tested[: last.start], windows.last_whole(times[last.start :]))
            return _Cuts(np.delete(ends, -2), np.delete(rows_needed, -2), tested)
        return _Cuts(ends, rows_needed, np.append(cuts.tested, np.zeros(len(times) - start, bool)))

    def state(self) -> State:
        return {
            "pending": self.pending.state(),
            "uniforms": self._uniforms.state(),
            "windows": self._windows and self._windows.state(),
            "counts": [self.batches, self.left_out, self.last_cut_short],
        }

    def load_state(self, state: State) -> None:
        self.pending = Rows.from_state(state["pending"])
        self._uniforms.load_state(state["uniforms"])
        self.batches, self.left_out, self.last_cut_short = state["counts"]
        if self._windows and state["windows"]:  # else the setting is new, and windows begin now
            self._windows.load_state(state["windows"])
