"""Testing the rate of errors under a tolerance, which would otherwise hide a large rise of a small rate."""

import numpy as np

from consumer.config.values import ERRORS
from consumer.pipeline.drift.plan import Plan
from consumer.pipeline.drift.signals.detectors import SignalDetectors
from consumer.pipeline.drift.signals.signal import Crossing, Piece, Signal
from detectors.common.arrays import Bools, Floats, State
from detectors.common.classes import CLASS_PROBABILITY
from detectors.common.randomness import Uniforms
from detectors.inputs.reference import Reference
from detectors.performance.error_rate import has_risen

_BLOCK = 50
_SPANS = (2, 4, 8, 16, 32, 64)  # in blocks
_LEAST_BEFORE = 200


def are_errors(signal: str, scores: Floats) -> Bools:
    """A classifier errs if it gives the true class under a half, and a regressor if its residual is not 0."""
    return scores > 0.5 if signal == CLASS_PROBABILITY else scores != 0


class ErrorRateSignal(Signal):
    """The alarm needs a martingale with no tolerance, which keeps the bound, and a rise beyond the tolerance."""

    def __init__(self, plan: Plan, seed: int, calibration: Floats) -> None:
        self._plan = plan
        wrong = are_errors(plan.signal, calibration)
        reference = Reference.with_edges([ERRORS], np.array([0.5], np.float32))
        reference.counts[0] = np.sum(~wrong), np.sum(wrong)
        self._detectors = SignalDetectors(Uniforms(seed, 6), tolerance=0.0)
        self._detectors.add(reference, levels_log10=np.log10([1 / plan.rate_risk]), triggering=np.ones(1, bool))
        self._count = len(wrong)
        self._errors = int(wrong.sum())
        self._totals: list[int] = []
        """The errors up to the ends of the last blocks."""

    def bet(self, piece: Piece) -> list[Crossing]:
        wrong = are_errors(self._plan.signal, piece.rows.scores[:, 0])
        self._detectors.bet(wrong[:, None].astype(np.float32))
        is_above = self._detectors.excess_log10()[0] >= 0
        totals = self._errors + np.cumsum(wrong)
        crossings: list[Crossing] = []
        first_block_end = (-self._count - 1) % _BLOCK
        for row in range(first_block_end, len(wrong), _BLOCK):
            self._totals = [*self._totals[-_SPANS[-1] :], int(totals[row])]
            if not crossings and is_above[row] and self._has_risen(self._count + row + 1):
                crossings.append(self._detectors.crossing(row, signal=0))
        self._count += len(wrong)
        self._errors = int(totals[-1])
        return crossings

    def _has_risen(self, count: int) -> bool:
        """Whether the rate in the last few blocks of `count` observations is above that in all the earlier ones."""
        for span in _SPANS:
            earlier = count - span * _BLOCK
            if span >= len(self._totals) or earlier < _LEAST_BEFORE:
                break
            errors_before = self._totals[-1 - span]
            since = span * _BLOCK, self._totals[-1] - errors_before
            if has_risen(before=(earlier, errors_before), since=since, tolerance=self._plan.tolerance):
                return True
        return False

    def note(self, rows: slice) -> None:
        self._detectors.note(rows)

    def state(self) -> State:
        return {**self._detectors.state(), "counts": [self._count, self._errors], "totals": self._totals}

    def load_state(self, state: State) -> None:
        self._detectors.load_state(state)
        self._count, self._errors = state["counts"]
        self._totals = list(state["totals"])
