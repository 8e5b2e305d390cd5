"""Shuffling in batches, so that order on a short time scale is not taken for a change."""

import numpy as np

from consumer.config.settings import BatchSettings
from consumer.pipeline.records import Rows
from detectors.arrays import State
from detectors.randomness import Uniforms


class Shuffle:
    """A batch closes when it is full, or when its first row has waited `max_wait`. A restart starts that wait anew."""

    def __init__(self, settings: BatchSettings, seed: int) -> None:
        self._settings = settings
        self._uniforms = Uniforms(seed, 2)
        self.pending = Rows.none()
        self._opened: float | None = None

    def __len__(self) -> int:
        return len(self.pending)

    def add(self, rows: Rows, now: float, flush: bool = False) -> Rows:
        """The batches that close now, each in random order. Only the last of them can be short."""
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
        return rows[np.concatenate([whole.ravel(), full + np.argsort(keys[full:])])]

    def batch_end(self, index: int) -> int:
        """Where the batch that holds `index` ends, in what `add` returned."""
        return (index // self._settings.size + 1) * self._settings.size

    def state(self) -> State:
        return {"pending": self.pending.state(), "uniforms": self._uniforms.state()}

    def load_state(self, state: State) -> None:
        self.pending = Rows.from_state(state["pending"])
        self._uniforms.load_state(state["uniforms"])
