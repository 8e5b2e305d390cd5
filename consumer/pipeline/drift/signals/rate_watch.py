"""Testing the rate of errors under a tolerance, which would otherwise hide a large rise of a small rate."""

import numpy as np

from consumer.config.values import ERRORS
from consumer.pipeline.drift.plan import Plan
from consumer.pipeline.drift.signals.bank import Bank, Crossing
from consumer.pipeline.rows import Rows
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


class RateWatch:
    """The alarm needs a martingale with no tolerance, which keeps the bound, and a rise beyond the tolerance."""

    def __init__(self, plan: Plan, seed: int, calibration: Floats) -> None:
        self._signal, self._tolerance, self.bank = plan.signal, plan.tolerance, Bank(Uniforms(seed, 6), 0.0)
        reference, wrong = (
            Reference.with_edges([ERRORS], np.array([0.5], np.float32)),
            are_errors(plan.signal, calibration),
        )
        reference.counts[0] = np.sum(~wrong), np.sum(wrong)
        self.bank.add(reference, np.log10([1 / plan.rate_risk]), np.ones(1, bool))
        self._count, self._errors = len(wrong), int(wrong.sum())
        self._totals: list[int] = []  # the errors up to the ends of the last blocks

    def test(self, rows: Rows) -> Crossing | None:
        wrong, found = are_errors(self._signal, rows.scores[:, 0]), None
        self.bank.test(wrong[:, None].astype(np.float32))
        totals, has_crossed = self._errors + np.cumsum(wrong), self.bank.excess_log10()[0] >= 0
        for row in range((-self._count - 1) % _BLOCK, len(wrong), _BLOCK):
            self._totals = [*self._totals[-_SPANS[-1] :], int(totals[row])]
            if not found and has_crossed[row] and self._has_risen(self._count + row + 1):
                found = self.bank.crossing(row, 0)
        self._count, self._errors = self._count + len(wrong), int(totals[-1])
        return found

    def _has_risen(self, count: int) -> bool:
        totals = self._totals
        return any(
            has_risen((before, totals[-1 - span]), (span * _BLOCK, totals[-1] - totals[-1 - span]), self._tolerance)
            for span in _SPANS
            if span < len(totals) and (before := count - span * _BLOCK) >= _LEAST_BEFORE
        )

    def state(self) -> State:
        return {**self.bank.state(), "counts": [self._count, self._errors], "totals": self._totals}

    def load_state(self, state: State) -> None:
        self.bank.load_state(state)
        (self._count, self._errors), self._totals = state["counts"], list(state["totals"])
