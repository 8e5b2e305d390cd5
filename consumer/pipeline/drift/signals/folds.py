"""The main signal: a martingale for each fold, under the whole schedule."""

from collections.abc import Sequence

import numpy as np

from consumer.pipeline.drift.plan import Plan
from consumer.pipeline.drift.signals.signal import Crossing, MainSignal, Piece
from detectors import Evidence
from detectors.alarms.folds import Folds, evidence_at
from detectors.common.arrays import Floats, Ints, State
from detectors.martingales.bets import SKIPPED, Bins, bins_of
from detectors.martingales.martingale import Path


class FoldSignal(MainSignal):
    def __init__(self, plan: Plan, seed: int, calibration: Sequence[Floats]) -> None:
        self._plan = plan
        self._folds = Folds(calibration, plan.betting, seed, plan.tolerance)
        self._paths: list[Path] = []
        self._noted = 0
        self._changed_at: int | None = None
        """The observation at which the folds first met a rule, even if they are no trigger."""
        self._evidence = self._folds.evidence
        self._bins: Bins = np.empty((len(calibration), 0), np.uint8)

    @property
    def bins(self) -> Bins:
        return self._bins

    @property
    def evidence(self) -> tuple[Evidence, ...]:
        return self._evidence

    @property
    def p_value_counts(self) -> Ints:
        return self._folds.p_value_counts

    @property
    def main_changed(self) -> bool:
        return self._changed_at is not None and self._changed_at <= self._noted

    def bet(self, piece: Piece) -> list[Crossing]:
        count = len(piece.rows)
        self._paths = self._folds.bet(piece.rows.scores)
        self._bins = np.full((len(self._paths), count), SKIPPED, np.uint8)
        for bins, path in zip(self.bins, self._paths, strict=True):
            bins[count - len(path.p_values) :] = bins_of(path.p_values)
        if self._changed_at is not None:
            return []
        alarm = self._folds.vote(self._paths, self._plan.evidence_rules, self._plan.votes)
        if alarm is None:
            return []
        self._changed_at = alarm.observation
        if not self._plan.budget.main_share:
            return []
        return [Crossing(row=alarm.observation - piece.age - 1, rule=alarm.rule, trigger=self._plan.budget.main)]

    def evidence_at(self, row: int) -> tuple[Evidence, ...]:
        return evidence_at(self._paths, row)

    def note(self, rows: slice) -> None:
        self._noted += rows.stop - rows.start
        self._evidence = self.evidence_at(rows.stop - 1)
        if rows.stop == self.bins.shape[1]:
            self._paths = []  # or an idle version would hold on to them

    def state(self) -> State:
        return {**self._folds.state(), "changed_at": self._changed_at}

    def load_state(self, state: State) -> None:
        self._folds.load_state(state)
        self._changed_at = state["changed_at"]
        self._noted = self._folds.observations
        self._evidence = self._folds.evidence
