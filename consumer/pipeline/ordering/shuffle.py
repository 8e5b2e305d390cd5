"""Shuffling in batches, so that order on a short time scale is not taken for a change."""

from concurrent.futures import Executor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from consumer.config.monitor import BatchSettings
from consumer.pipeline.ordering.partition_buffer import NEIGHBOURS
from consumer.pipeline.rows import Rows
from consumer.pipeline.seeded_hash import sort_within_groups
from detectors.common.arrays import Bools, Ints, State
from detectors.common.randomness import Uniforms

_RUN = NEIGHBOURS + 1


class Clock(NamedTuple):
    now: float
    flush: bool = False
    """Test all that waits, since no more is coming."""
    joins_tail: bool = False
    """Keep one closed batch back, so that a flush shuffles what is left together with it."""
    trainer: Executor | None = None
    """Where shadow models are trained. With none, the caller waits for them."""


@dataclass(frozen=True)
class Batches:
    """Closed batches, one after another, each in random order."""

    rows: Rows
    moves: NDArray[np.int32]
    """A row's place before the shuffle, less its place now."""
    opens: Bools
    """Whether a row is its batch's first."""

    def __getitem__(self, rows: slice) -> "Batches":
        return Batches(self.rows[rows], self.moves[rows], self.opens[rows])

    @property
    def ends(self) -> Ints:
        return np.append(np.flatnonzero(self.opens)[1:], len(self.opens))

    def end_of(self, index: int) -> int:
        """Where the batch that holds this row ends. 0 for a row that came before them all."""
        later = np.flatnonzero(self.opens[max(index + 1, 0) :])
        return max(index + 1, 0) + int(later[0]) if len(later) else len(self.opens)


class Shuffle:
    """A batch closes when it is full, when its window of event time ends, or when its first row has waited `max_wait`.

    A restart starts that wait anew.
    """

    def __init__(self, settings: BatchSettings, seed: int) -> None:
        self._settings = settings
        self._uniforms = Uniforms(seed, 2)
        self.pending = Rows.none()
        self._opened: float | None = None
        self.cut_short = 0
        """How many windows have held more rows than a batch may."""

    def __len__(self) -> int:
        return len(self.pending)

    def add(self, rows: Rows, clock: Clock) -> Batches:
        """The batches that close now."""
        rows, size = Rows.join([self.pending, rows]), self._settings.size
        ends = self._window_ends(rows.times) if self._settings.window else np.arange(size, len(rows) + 1, size)
        ends = ends[: len(ends) - clock.joins_tail]
        if len(ends) or self._opened is None:
            self._opened = clock.now
        if clock.flush or clock.now - self._opened >= self._settings.max_wait:
            ends = np.append(ends, len(rows))
        closed = int(ends.max(initial=0))
        self.pending = rows.rest(closed)
        if not len(self.pending):
            self._opened = None
        places = np.arange(closed)
        batches = np.repeat(np.arange(len(ends)), np.diff(ends, prepend=0))
        order = sort_within_groups(batches, self._uniforms.draw(closed))
        return Batches(rows[order], (order - places).astype(np.int32), np.diff(batches, prepend=-1) > 0)

    def _window_ends(self, times: Ints) -> Ints:
        """A batch belongs to the window of most of its first rows, and ends where a run of rows lies outside that.

        So a few wrongly dated events neither close a batch nor hold one open.
        """
        assert self._settings.window
        windows, size = times // max(round(1000 * self._settings.window), 1), self._settings.size
        ends, start, reach = [], 0, 64 * _RUN
        while len(part := windows[start : start + min(reach, size + _RUN)]) >= 2 * _RUN or len(part) >= size + _RUN:
            inside = np.cumsum(part == np.sort(part[:_RUN])[_RUN // 2])
            outside = np.flatnonzero(inside[2 * _RUN - 1 :] == inside[_RUN - 1 : -_RUN]) + _RUN
            if len(outside) or len(part) == size + _RUN:
                self.cut_short += not len(outside)
                start += int(outside[0]) if len(outside) else size
                ends.append(start)
            elif start + reach >= len(windows):
                break
            else:
                reach *= 4
        return np.array(ends, np.int64)

    def state(self) -> State:
        return {"pending": self.pending.state(), "uniforms": self._uniforms.state()}

    def load_state(self, state: State) -> None:
        self.pending = Rows.from_state(state["pending"])
        self._uniforms.load_state(state["uniforms"])
