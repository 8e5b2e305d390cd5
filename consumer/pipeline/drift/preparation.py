"""From a stream's shuffled rows to what its signals see."""

from collections.abc import Sequence
from dataclasses import asdict, replace

import numpy as np

from consumer.pipeline.drift.class_match import ClassMatch
from consumer.pipeline.drift.metric_fit import MetricFit
from consumer.pipeline.drift.plan import Plan
from consumer.pipeline.drift.signals.derived import Derived
from consumer.pipeline.drift.ties import Ties
from consumer.pipeline.rows import Rows, no_values
from detectors.common.arrays import State
from detectors.common.values import CONFIDENCE, Values


class Preparation:
    def __init__(self, plan: Plan) -> None:
        self._is_classifier = plan.is_classifier
        self._watches_confidence = plan.is_classifier and plan.budget.reserve > 0 and plan.budget.watches(CONFIDENCE)
        self._ties = Ties() if plan.calibration_sizes == (0,) else None
        self._derived = Derived()
        self.class_match = ClassMatch()
        self.metric_fit = MetricFit(plan.metric)

    def scored(self, rows: Rows) -> Rows:
        """The rows, with their scores as they are to be ranked."""
        self.metric_fit.add(rows.outcomes)
        if self._is_classifier:
            self.class_match.add(rows.outcomes)
        if not self._ties or not len(rows):
            return rows
        outputs = rows.outcomes[:, 0] if rows.outcomes.size else rows.scores[:, 0]
        sizes = np.ones(len(rows)) if self._is_classifier else outputs.astype(np.float64)
        return replace(rows, scores=self._ties.restore(rows.scores[:, 0], sizes)[:, None])

    def inputs(self, rows: Rows, names: Sequence[str]) -> tuple[Values, list[str]]:
        """The values to watch, and their names. Before its label has come, a row's `scores` are the model's output."""
        if not len(rows) or not names:
            return no_values(len(rows)), []
        confidence = None
        if self._watches_confidence:
            confidence = rows.outcomes[:, 2] if rows.outcomes.size else rows.scores[:, 1]
        return self._derived.apply(rows.inputs, names, confidence)

    def state(self) -> State:
        return {
            "ties": asdict(self._ties) if self._ties else None,
            "derived": self._derived.state(),
            "match": self.class_match.state(),
            "fit": self.metric_fit.state(),
        }

    def load_state(self, state: State) -> None:
        self._ties = Ties(**state["ties"]) if state["ties"] else None
        self._derived.load_state(state["derived"])
        self.class_match.load_state(state["match"])
        self.metric_fit.load_state(state["fit"])
