"""Testing how often the most extreme scores come. A metric such as RMSE or a high quantile's loss rests on those.

Under no change the main signal's p-values are independent and uniform. So the gaps between those in one tail are
independent too, and alike, and a test of them has the usual bound. It takes a step only at each extreme score, where
the main signal pays for its wrong bets on every row.
"""

import numpy as np

from consumer.config.values import ERRORS
from consumer.pipeline.drift.plan import Plan
from consumer.pipeline.drift.signals.detectors import SignalDetectors
from consumer.pipeline.drift.signals.folds import FoldSignal
from consumer.pipeline.drift.signals.signal import Crossing, Piece, Signal
from detectors.common.arrays import State
from detectors.common.randomness import Uniforms
from detectors.inputs.reference import Reference
from detectors.martingales.bets import BINS, EDGES

_TAIL = 2.0**-7
_TAIL_BINS = int(np.searchsorted(EDGES, _TAIL))
_GAP_EDGES = (np.unique(np.geomspace(1, 10 / _TAIL, 60).round()) + 0.5).astype(np.float32)


class TailSignal(Signal):
    """The lower tail and the upper one share the plan's `tail_risk`. It must bet after the folds."""

    def __init__(self, plan: Plan, seed: int, folds: FoldSignal) -> None:
        self._folds = folds
        self._detectors = SignalDetectors(Uniforms(seed, 9), plan.tolerance)
        self._detectors.add(
            Reference.with_edges([ERRORS, ERRORS], _GAP_EDGES),
            levels_log10=np.full(2, np.log10(2 / plan.tail_risk)),
            triggering=np.ones(2, bool),
        )
        self._since_last = [0, 0]
        """For each tail, the p-values since the last one in it."""

    def bet(self, piece: Piece) -> list[Crossing]:
        bins = self._folds.bins[0]
        counted = np.cumsum(bins < BINS)
        gaps = np.full((len(bins), 2), np.nan, np.float32)
        for tail, is_in_tail in enumerate([bins < _TAIL_BINS, (bins >= BINS - _TAIL_BINS) & (bins < BINS)]):
            places = np.append(-self._since_last[tail], counted[is_in_tail])
            gaps[is_in_tail, tail] = np.diff(places)
            self._since_last[tail] = int(counted[-1] - places[-1])
        self._detectors.bet(gaps)
        found = self._detectors.first_above()
        return [self._detectors.crossing(*found)] if found else []

    def note(self, rows: slice) -> None:
        self._detectors.note(rows)

    @property
    def headroom_log10(self) -> float | None:
        return self._detectors.headroom_log10

    def state(self) -> State:
        return {**self._detectors.state(), "since_last": list(self._since_last)}

    def load_state(self, state: State) -> None:
        self._detectors.load_state(state)
        self._since_last = list(state["since_last"])
