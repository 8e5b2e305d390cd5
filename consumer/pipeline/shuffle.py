"""Shuffling in batches, so that order on a short time scale is not taken for a change."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from consumer.config.settings import BatchSettings
from consumer.pipeline.records import Rows
from detectors.arrays import Bools, State
from detectors.randomness import Uniforms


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

    def end_of(self, index: int) -> int:
        """Where the batch that holds this row ends. 0 for a row that came before them all."""
        later = np.flatnonzero(self.opens[max(index + 1, 0) :])
        return max(index + 1, 0) + int(later[0]) if len(later) else len(self.opens)


class Shuffle:
    """A batch closes when it is full, or when its first row has waited `max_wait`. A restart starts that wait anew."""

    def __init__(self, settings: BatchSettings, seed: int) -> None:
        self._settings = settings
        self._uniforms = Uniforms(seed, 2)
        self.pending = Rows.none()
        self._opened: float | None = None

    def __len__(self) -> int:
        return len(self.pending)

    def add(self, rows: Rows, now: float, flush: bool = False) -> Batches:
        """The batches that close now. Only the last of them can be short."""
        size = self._settings.size
        rows = Rows.join([self.pending, rows])
        full = len(rows) - len(rows) % size
        if full or self._opened is None:
            self._opened = now
        closed = len(rows) if flush or now - self._opened >= self._settings.max_wait else full
        self.pending = rows[closed:]
        if not len(self.pending):
            self._opened = None
        keys = self._uniforms.draw(closed)
        whole = np.argsort(keys[:full].reshape(-1, size), axis=1) + np.arange(0, full, size)[:, None]
        order, places = np.concatenate([whole.ravel(), full + np.argsort(keys[full:])]), np.arange(closed)
        return Batches(rows[order], (order - places).astype(np.int32), places % size == 0)

    def state(self) -> State:
        return {"pending": self.pending.state(), "uniforms": self._uniforms.state()}

    def load_state(self, state: State) -> None:
        self.pending = Rows.from_state(state["pending"])
        self._uniforms.load_state(state["uniforms"])
