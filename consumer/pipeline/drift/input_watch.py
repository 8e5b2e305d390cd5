"""Testing one model version's inputs: its features, its prediction and the distance from the training set."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from consumer.pipeline.drift.history import DEPTH
from consumer.pipeline.drift.plan import Plan
from consumer.pipeline.rows import widen
from detectors.common.arrays import QUEUE_START, Bools, State
from detectors.common.randomness import Uniforms
from detectors.common.values import Values
from detectors.inputs.input_detectors import Finding, InputDetectors, Steps
from detectors.inputs.reference import Reference
from detectors.martingales.bets import SKIPPED, Bins

PLACING_ROWS = 64
"""Without a bundle, this many observations show which features there are and place their cells."""

_RECENT = 256
_MOST_RECENT_BINS = 1 << 18


class Crossing(NamedTuple):
    """The first row at which an input that is a trigger reached its threshold."""

    row: int
    signal: int
    name: str
    level_log10: float


class InputWatch:
    """Keeps its signals' recent p-values, to rank them at an alarm and, for a trigger, to find its change point."""

    def __init__(self, plan: Plan, seed: int, reference: Reference | None) -> None:
        self._budget, self._tolerance, self._seed = plan.budget, plan.tolerance, seed
        self._placing: Values | None = np.empty((0, 0), np.float32)
        self._use(reference or Reference.around([], self._placing))
        if reference:
            self._placing = None

    def _use(self, reference: Reference) -> None:
        levels, self._triggering = self._budget.levels_log10(reference)
        self.detectors = InputDetectors(reference, levels, Uniforms(self._seed, 3), self._tolerance)
        self._columns = np.arange(len(reference.names))
        self._recent, self._noted = np.empty((len(levels), 0), np.uint8), 0

    def test(self, values: Values, names: Sequence[str]) -> Steps:
        """`names` are those of the columns. The rows must not run across observation `PLACING_ROWS`."""
        if self._placing is None:
            return self.detectors.test(widen(values, self._columns.max(initial=-1) + 1)[:, self._columns])
        self._placing = np.vstack([widen(self._placing, len(names)), widen(values, len(names))[:, : len(names)]])
        if len(self._placing) == PLACING_ROWS:
            present = np.sum(~np.isnan(self._placing), axis=0)
            # By name, since the order of the columns depends on how the records were fetched.
            columns = sorted(
                (name, i)
                for i, name in enumerate(names)
                if name in self._budget.watch or (present[i] and self._budget.watches(name))
            )
            indexes = np.array([index for _, index in columns], np.int64)
            self._use(Reference.around([name for name, _ in columns], self._placing[:, indexes]))
            self._columns, self._placing = indexes, None
        return self.detectors.test(np.empty((0, len(self._columns)), np.float32))

    def first_crossing(self, steps: Steps) -> Crossing | None:
        signals = np.flatnonzero(self._triggering)
        excess = steps.evidence.log10(signals) - self.detectors.levels_log10[signals, None]
        if not len(rows := np.flatnonzero((excess >= 0).any(axis=0))):
            return None
        signal, reference = int(signals[np.argmax(excess[:, rows[0]])]), self.detectors.reference
        name = reference.names[reference.signals[signal, 0]]
        return Crossing(int(rows[0]), signal, name, float(self.detectors.levels_log10[signal]))

    def note(self, steps: Steps) -> None:
        self.detectors.note(steps)
        depth = min(DEPTH, max(_MOST_RECENT_BINS // len(self._recent), _RECENT)) if self._triggering.any() else _RECENT
        self._recent = np.hstack([self._recent, steps.bins])[:, -depth:].copy()
        self._noted += steps.bins.shape[1]

    def recent(self, signal: int, count: int) -> Bins:
        """Shape (1, count), with `SKIPPED` for what is forgotten."""
        known = self._recent[signal : signal + 1, -count:]
        return np.pad(known, ((0, 0), (count - known.shape[1], 0)), constant_values=SKIPPED)

    def review(self, changed: Bools) -> list[Finding]:
        """`changed` tells for the last observations tested whether they came after the change."""
        count = min(len(changed), self._recent.shape[1])
        recent = self._recent[:, self._recent.shape[1] - count :]
        return self.detectors.review(recent[:, changed[len(changed) - count :]])

    @property
    def headroom_log10(self) -> float | None:
        """How far the nearest trigger is below its level."""
        gaps = (self.detectors.levels_log10 - self.detectors.evidence_log10)[self._triggering]
        return float(gaps.min()) if len(gaps) else None

    def state(self) -> State:
        return {
            "placing": self._placing,
            "bank": self.detectors.state(),
            "columns": self._columns,
            "recent": {"bins": self._recent.T, QUEUE_START: self._noted - self._recent.shape[1]},
        }

    def load_state(self, state: State) -> None:
        detectors = InputDetectors.from_state(state["bank"], self._tolerance)
        self._use(detectors.reference)
        self.detectors, self._placing, self._columns = detectors, state["placing"], state["columns"]
        self._recent = np.ascontiguousarray(state["recent"]["bins"].T)
        self._noted = state["recent"].get(QUEUE_START, 0) + self._recent.shape[1]
