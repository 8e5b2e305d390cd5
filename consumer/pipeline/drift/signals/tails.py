"""Testing how often the most extreme scores come. A metric such as RMSE or a high quantile's loss rests on those.

Under no change the main signal's p-values are independent and uniform. So the gaps between those in one tail are
independent and geometric, and a test of them has the usual bound. It takes a step only at each extreme score, where
the main signal pays for its wrong bets on every row.
"""

import numpy as np

from consumer.config.values import ERRORS
from consumer.pipeline.drift.plan import Plan
from consumer.pipeline.drift.signals.detectors import DetectorsSignal, SignalDetectors
from consumer.pipeline.drift.signals.folds import FoldSignal
from consumer.pipeline.drift.signals.signal import Crossing, Piece
from detectors.common.arrays import State
from detectors.common.randomness import Uniforms
from detectors.inputs.reference import Reference
from detectors.martingales.bets import BINS, EDGES

_SHARES = (2.0**-7, 2.0**-9, 2.0**-11)
_DEPTHS = np.searchsorted(EDGES, _SHARES).tolist()
_TAILS = [*((0, depth) for depth in _DEPTHS), *((BINS - depth, BINS) for depth in _DEPTHS)]
"""The bins of each, from the first up to the last."""
_LONGEST_GAPS = np.unique(np.geomspace(1, 10 / min(_SHARES), 60).round())
"""Those of each cell but the last."""
_LAW_ROWS = 2**50


class TailSignal(DetectorsSignal):
    """Three tails at each end share the plan's `tail_risk`. It must bet after the folds."""

    def __init__(self, plan: Plan, seed: int, folds: FoldSignal) -> None:
        self._folds = folds
        self._detectors = SignalDetectors(Uniforms(seed, 9), plan.tolerance)
        self._detectors.add(
            _geometric_laws(),
            levels_log10=np.full(len(_TAILS), np.log10(len(_TAILS) / plan.tail_risk)),
            triggering=np.ones(len(_TAILS), bool),
        )
        self._since_last = [0] * len(_TAILS)
        """For each tail, the p-values since the last one in it."""

    def bet(self, piece: Piece) -> list[Crossing]:
        bins = self._folds.bins[0]
        counted = np.cumsum(bins < BINS)
        gaps = np.full((len(bins), len(_TAILS)), np.nan, np.float32)
        for tail, (first, end) in enumerate(_TAILS):
            rows = np.flatnonzero((first <= bins) & (bins < end))
            places = np.append(-self._since_last[tail], counted[rows])
            gaps[rows, tail] = np.diff(places)
            self._since_last[tail] = int(counted[-1] - places[-1])
        self._detectors.bet(gaps)
        found = self._detectors.first_above()
        return [self._detectors.crossing(*found)] if found else []

    def state(self) -> State:
        return {**self._detectors.state(), "since_last": list(self._since_last)}

    def load_state(self, state: State) -> None:
        self._detectors.load_state(state)
        self._since_last = list(state["since_last"])


def _geometric_laws() -> Reference:
    """The gaps' law is known, so they are ranked among as many earlier ones as makes no difference from it."""
    reference = Reference.with_edges([ERRORS] * len(_TAILS), (_LONGEST_GAPS + 0.5).astype(np.float32))
    for counts, (first, end) in zip(reference.counts, _TAILS, strict=True):
        longer = (1 - (EDGES[end] - EDGES[first])) ** _LONGEST_GAPS
        counts[:] = (_LAW_ROWS * -np.diff(longer, prepend=1, append=0)).round()
    return reference
