"""From a version's shuffled rows to what its martingales see."""

from collections.abc import Sequence
from dataclasses import asdict, replace

import numpy as np

from consumer.pipeline.drift.class_match import ClassMatch
from consumer.pipeline.drift.plan import Plan
from consumer.pipeline.drift.signals.derived import Derived
from consumer.pipeline.drift.ties import Ties
from consumer.pipeline.rows import Rows, no_values
from detectors.common.arrays import State
from detectors.common.classes import CLASS_PROBABILITY
from detectors.common.values import CONFIDENCE, Values


class Preparation:
    def __init__(self, plan: Plan) -> None:
        self._classes = plan.signal == CLASS_PROBABILITY
        self._confidence = self._classes and plan.budget.reserve > 0 and plan.budget.watches(CONFIDENCE)
        self._ties = Ties() if plan.calibration_sizes == (0,) else None
        self._derived, self.class_match = Derived(), ClassMatch()

    def scored(self, rows: Rows) -> Rows:
        """The rows, with their scores as the folds are to rank them."""
        if self._classes:
            self.class_match.add(rows.outcomes)
        if not self._ties or not len(rows):
            return rows
        outputs = rows.outcomes[:, 0] if rows.outcomes.size else rows.scores[:, 0]
        sizes = np.ones(len(rows)) if self._classes else outputs.astype(np.float64)
        return replace(rows, scores=self._ties.restore(rows.scores[:, 0], sizes)[:, None])

    def inputs(self, rows: Rows, names: Sequence[str]) -> tuple[Values, list[str]]:
        """The values to watch, and their names. Before its label has come, a row's `scores` are the model's output."""
        if not len(rows) or not names:
            return no_values(len(rows)), []
        chances = (rows.outcomes[:, 2] if rows.outcomes.size else rows.scores[:, 1]) if self._confidence else None
        return self._derived.apply(rows.inputs, names, chances)

    def state(self) -> State:
        ties = self._ties and asdict(self._ties)
        return {"ties": ties, "derived": self._derived.state(), "match": self.class_match.state()}

    def load_state(self, state: State | None) -> None:
        """A test that began without this state has counted scores whose ties were not restored."""
        self._ties = Ties(**state["ties"]) if state and state["ties"] else None
        if state:
            self._derived.load_state(state["derived"])
            self.class_match.load_state(state["match"])
