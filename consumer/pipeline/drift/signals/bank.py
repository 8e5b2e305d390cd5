"""Signals that each have one martingale under the Ville rule, with their recent p-values."""

from typing import NamedTuple

import numpy as np

from consumer.pipeline.drift.history import DEPTH
from detectors.common.arrays import QUEUE_START, Bools, Floats, State
from detectors.common.randomness import Uniforms
from detectors.common.values import Values
from detectors.inputs.input_detectors import Finding, InputDetectors, Steps
from detectors.inputs.reference import Reference
from detectors.martingales.bets import SKIPPED, Bins

_RECENT = 256
_MOST_RECENT_BINS = 1 << 18


class Crossing(NamedTuple):
    """The first row at which a signal that is a trigger reached its threshold."""

    row: int
    bank: "Bank"
    signal: int
    name: str
    level_log10: float
    class_code: float | None = None


class Bank:
    """The recent p-values serve to rank the signals at an alarm and, for a trigger, to find its change point."""

    def __init__(self, tie_breaks: Uniforms, tolerance: float) -> None:
        self.tolerance = tolerance
        none = Reference.around([], np.empty((0, 0), np.float32))
        self.detectors = InputDetectors(none, np.empty(0), tie_breaks, tolerance)
        self.triggering: Bools = np.empty(0, bool)
        self._recent, self._noted = np.empty((0, 0), np.uint8), 0
        self._steps: Steps | None = None

    @property
    def names(self) -> list[str]:
        return self.detectors.reference.names

    def add(self, reference: Reference, levels_log10: Floats, triggering: Bools) -> None:
        self.detectors.add(reference, levels_log10)
        self.triggering = np.append(self.triggering, triggering)
        self._recent = np.pad(self._recent, ((0, len(triggering)), (0, 0)), constant_values=SKIPPED)

    def test(self, values: Values) -> None:
        """Bet on these rows. `note` must then be called for all of them, in pieces."""
        self._steps = self.detectors.test(values)

    def excess_log10(self) -> Floats:
        """Shape (triggers, rows): how far each was above its level in the rows just tested."""
        assert self._steps
        signals = np.flatnonzero(self.triggering)
        return np.asarray(self._steps.evidence.log10(signals) - self.detectors.levels_log10[signals, None])

    def first_crossing(self) -> Crossing | None:
        if not self.triggering.any() or not len(rows := np.flatnonzero(((excess := self.excess_log10()) >= 0).any(0))):
            return None
        return self.crossing(int(rows[0]), int(np.flatnonzero(self.triggering)[np.argmax(excess[:, rows[0]])]))

    def crossing(self, row: int, signal: int) -> Crossing:
        name = self.names[self.detectors.reference.signals[signal, 0]]
        return Crossing(row, self, signal, name, float(self.detectors.levels_log10[signal]))

    def note(self, rows: slice) -> None:
        assert self._steps
        self.detectors.note(steps := self._steps.part(rows))
        depth = min(DEPTH, max(_MOST_RECENT_BINS // len(self._recent), _RECENT)) if self.triggering.any() else _RECENT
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
        gaps = (self.detectors.levels_log10 - self.detectors.evidence_log10)[self.triggering]
        return float(gaps.min()) if len(gaps) else None

    def state(self) -> State:
        return {
            "bank": self.detectors.state(),
            "triggering": self.triggering,
            "recent": {"bins": self._recent.T, QUEUE_START: self._noted - self._recent.shape[1]},
        }

    def load_state(self, state: State) -> None:
        self.detectors, self.triggering = InputDetectors.from_state(state["bank"], self.tolerance), state["triggering"]
        self._recent = np.ascontiguousarray(state["recent"]["bins"].T)
        self._noted = state["recent"].get(QUEUE_START, 0) + self._recent.shape[1]
