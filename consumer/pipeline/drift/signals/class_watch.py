"""Testing each class on its own, since a rare class's errors are lost among all the others.

A score is ranked only among those of the same true class (Vovk's label-conditional conformal p-values).
"""

import numpy as np

from consumer.config.values import ERRORS
from consumer.pipeline.drift.plan import Plan
from consumer.pipeline.drift.signals.bank import Bank, Crossing
from consumer.pipeline.rows import Rows
from detectors.common.arrays import State
from detectors.common.randomness import Uniforms
from detectors.inputs.reference import Reference

MOST_CLASSES = 50

# Even steps of the log odds. None lies on a round number, on which rounded probabilities would tie.
_EDGES = (1 / (1 + np.exp(-np.linspace(-13.31, 13.07, 126)))).astype(np.float32)


class ClassWatch:
    """The first `MOST_CLASSES` classes that turn up share the plan's `class_risk` equally."""

    def __init__(self, plan: Plan, seed: int) -> None:
        self.bank, self._level = Bank(Uniforms(seed, 5), plan.tolerance), np.log10(MOST_CLASSES / plan.class_risk)
        self._codes = np.empty(0, np.float32)

    def test(self, rows: Rows) -> Crossing | None:
        labels = rows.outcomes[:, 0]
        mine = labels[:, None] == self._codes
        if len(self._codes) < MOST_CLASSES and len(new := labels[~mine.any(axis=1)]):
            codes = np.array([*dict.fromkeys(new.tolist())][: MOST_CLASSES - len(self._codes)], np.float32)
            reference = Reference.with_edges([ERRORS] * len(codes), _EDGES)
            self.bank.add(reference, np.full(len(codes), self._level), np.ones(len(codes), bool))
            self._codes = np.append(self._codes, codes)
            mine = labels[:, None] == self._codes
        self.bank.test(np.where(mine, rows.scores.mean(axis=1, keepdims=True, dtype=np.float32), np.float32(np.nan)))
        crossing = self.bank.first_crossing()
        return crossing and crossing._replace(class_code=float(self._codes[crossing.signal]))

    def state(self) -> State:
        return {**self.bank.state(), "codes": self._codes}

    def load_state(self, state: State) -> None:
        self.bank.load_state(state)
        self._codes = state["codes"]
