"""Signals that each have one martingale under the Ville rule, with their recent p-values."""

from functools import partial

import numpy as np

from consumer.pipeline.drift.history import DEPTH, PastBets
from consumer.pipeline.drift.signals.signal import Crossing, Signal
from detectors import Ville
from detectors.common.arrays import QUEUE_START, Bools, Floats, State
from detectors.common.randomness import Uniforms
from detectors.common.values import CONFIDENCE, PREDICTION, Values
from detectors.inputs.input_detectors import Finding, InputDetectors, Steps
from detectors.inputs.reference import Reference
from detectors.martingales.bets import SKIPPED, Bins

_FEWEST_RECENT = 256
_MOST_RECENT_BINS = 1 << 18


class SignalDetectors:
    """The recent p-values serve to rank the signals at an alarm and, for a trigger, to find its change point."""

    def __init__(self, tie_breaks: Uniforms, tolerance: float) -> None:
        self._tolerance = tolerance
        no_inputs = Reference.around([], np.empty((0, 0), np.float32))
        self.martingales = InputDetectors(no_inputs, np.empty(0), tie_breaks, tolerance)
        self.triggering: Bools = np.empty(0, bool)
        self._recent: Bins = np.empty((0, 0), np.uint8)
        self._noted = 0
        self._steps: Steps | None = None

    @property
    def names(self) -> list[str]:
        return self.martingales.reference.names

    def add(self, reference: Reference, levels_log10: Floats, triggering: Bools) -> None:
        self.martingales.add(reference, levels_log10)
        self.triggering = np.append(self.triggering, triggering)
        self._recent = np.pad(self._recent, ((0, len(triggering)), (0, 0)), constant_values=SKIPPED)

    def bet(self, values: Values) -> None:
        """`note` must then be called for all of these rows."""
        self._steps = self.martingales.test(values)

    @property
    def bins(self) -> Bins:
        """The p-values of the rows just bet on, of shape (signals, rows)."""
        assert self._steps
        return self._steps.bins

    def evidence_log10_at(self, signal: int, row: int) -> float:
        """At one of the rows just bet on."""
        assert self._steps
        return float(self._steps.evidence.log10(np.s_[signal, row : row + 1])[0])

    def excess_log10(self) -> Floats:
        """Shape (triggers, rows): how far each was above its level in the rows just bet on."""
        assert self._steps
        signals = np.flatnonzero(self.triggering)
        return np.asarray(self._steps.evidence.log10(signals) - self.martingales.levels_log10[signals, None])

    def first_above(self) -> tuple[int, int] | None:
        """The first of the rows just bet on at which a trigger was at its level, and the one furthest above."""
        if not self.triggering.any():
            return None
        excess = self.excess_log10()
        rows = np.flatnonzero((excess >= 0).any(axis=0))
        if not len(rows):
            return None
        signal = np.flatnonzero(self.triggering)[np.argmax(excess[:, rows[0]])]
        return int(rows[0]), int(signal)

    def crossing(self, row: int, signal: int) -> Crossing:
        name = self.names[self.martingales.reference.signals[signal, 0]]
        return Crossing(
            row=row,
            rule=Ville(10 ** float(self.martingales.levels_log10[signal])),
            trigger=trigger_of(name),
            past_bets=partial(self.past_bets, signal),
        )

    def note(self, rows: slice) -> None:
        assert self._steps
        steps = self._steps.part(rows)
        self.martingales.note(steps)
        self._recent = np.hstack([self._recent, steps.bins])[:, -self._depth :].copy()
        self._noted += steps.bins.shape[1]

    @property
    def _depth(self) -> int:
        """How many p-values are kept of each signal. Only a trigger needs many."""
        if not self.triggering.any():
            return _FEWEST_RECENT
        return min(DEPTH, max(_MOST_RECENT_BINS // len(self._recent), _FEWEST_RECENT))

    def past_bets(self, signal: int, count: int) -> PastBets:
        """With `SKIPPED` for what is forgotten."""
        known = self._recent[signal : signal + 1, -count:]
        bins = np.pad(known, ((0, 0), (count - known.shape[1], 0)), constant_values=SKIPPED)
        return PastBets(bins, self.martingales.stakes[signal], self._tolerance)

    def review(self, after: Bools) -> list[Finding]:
        """`after` tells for the last observations noted whether they came after the change."""
        count = min(len(after), self._recent.shape[1])
        recent = self._recent[:, self._recent.shape[1] - count :]
        return self.martingales.review(recent[:, after[len(after) - count :]])

    @property
    def headroom_log10(self) -> float | None:
        """How far the nearest trigger is below its level."""
        gaps = (self.martingales.levels_log10 - self.martingales.evidence_log10)[self.triggering]
        return float(gaps.min()) if len(gaps) else None

    def state(self) -> State:
        return {
            "martingales": self.martingales.state(),
            "triggering": self.triggering,
            "recent": {"bins": self._recent.T, QUEUE_START: self._noted - self._recent.shape[1]},
        }

    def load_state(self, state: State) -> None:
        self.martingales = InputDetectors.from_state(state["martingales"], self._tolerance)
        self.triggering = state["triggering"]
        self._recent = np.ascontiguousarray(state["recent"]["bins"].T)
        self._noted = state["recent"][QUEUE_START] + self._recent.shape[1]


class DetectorsSignal(Signal):
    """A signal that bets through `SignalDetectors` alone, and has a gauge for their headroom."""

    _detectors: SignalDetectors

    def note(self, rows: slice) -> None:
        self._detectors.note(rows)

    @property
    def headroom_log10(self) -> float | None:
        return self._detectors.headroom_log10


def trigger_of(name: str) -> str:
    """The `trigger` in the event of an input's alarm. A classifier's confidence is a part of its prediction."""
    return PREDICTION if name == CONFIDENCE else name
