"""Shuffling in batches, so that order on a short time scale is not taken for a change."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from consumer.config.monitor import BatchSettings
from consumer.pipeline.ordering.windows import Windows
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

    def add(self, rows: Rows, clock: Clock) -> Batches:
        """The batches that close now."""
        rows, size, windows = Rows.join([self.pending, rows]), self._settings.size, self._windows
        full = windows.ends(rows.times) if windows else np.arange(size, len(rows) + 1, size)
        ends = full[: len(full) - clock.joins_tail]
        if len(ends) or self._opened is None:
            self._opened = clock.now
        is_due = self._is_due(self._opened, clock)
        if windows:
            ends, kept = self._close_windows(windows, rows.times, full if is_due else ends, is_due, clock)
        elif is_due:
            ends = np.append(ends, len(rows))
        closed = int(ends.max(initial=0))
        self.pending = rows.rest(closed)
        if not len(self.pending):
            self._opened = None
        places, batches = np.arange(closed), np.repeat(np.arange(len(ends)), np.diff(ends, prepend=0))
        if windows and not kept.all():
            rows, places, batches = rows[:closed][kept], places[: kept.sum()], batches[kept]
            self.left_out += closed - len(places)
        order, opens = sort_within_groups(batches, self._uniforms.draw(len(places))), np.diff(batches, prepend=-1) > 0
        self.batches += int(opens.sum())
        return Batches(rows[order], (order - places).astype(np.int32), opens)

    def _close_windows(
        self, windows: Windows, times: Ints, ends: Ints, is_due: bool, clock: Clock
    ) -> tuple[Ints, Bools]:
        """The batches' ends, with the open window's if it is due, and a mask of the rows before them to test."""
        sizes, last = np.diff(ends, prepend=0), int(ends.max(initial=0))
        kept = windows.are_whole(times, ends).repeat(sizes)
        if len(ends):
            self.cut_short += int(np.sum(sizes >= self._settings.size))
            self.last_cut_short = bool(sizes[-1] >= self._settings.size)
        self.overdue, tail = False, np.ones(len(times) - last, bool)
        if not is_due or not len(tail):
            return ends, kept
        if windows.is_whole(times[last:]) or 1000 * self._settings.max_wait < windows.length:
            return np.append(ends, len(times)), np.append(kept, tail)
        if not clock.flush:
            self.overdue = True
            return ends, kept
        if clock.joins_tail and len(ends):  # the newest rows take the place of the same hours of the window before
            first = last - int(sizes[-1])
            return np.append(ends[:-1], len(times)), np.append(kept[:first], windows.last_whole(times[first:]))
        return np.append(ends, len(times)), np.append(kept, ~tail)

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
