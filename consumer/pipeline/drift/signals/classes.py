"""Testing each class on its own, since a rare class's errors are lost among all the others.

A score is ranked only among those of the same true class (Vovk's label-conditional conformal p-values).
"""

import numpy as np

from consumer.config.values import ERRORS
from consumer.pipeline.drift.plan import Plan
from consumer.pipeline.drift.signals.detectors import DetectorsSignal, SignalDetectors
from consumer.pipeline.drift.signals.signal import Crossing, Piece
from consumer.pipeline.rows import no_values
from detectors.common.arrays import State
from detectors.common.randomness import Uniforms
from detectors.common.values import Values
from detectors.inputs.reference import Reference
from detectors.performance.outcomes import ScoringClassifier

MOST_CLASSES = 50

# Even steps of the log odds. None lies on a round number, on which rounded probabilities would tie.
_EDGES: Values = (1 / (1 + np.exp(-np.linspace(-13.31, 13.07, 126)))).astype(np.float32)
_PLACING_SCORES = 32


class ClassSignal(DetectorsSignal):
    """The first `MOST_CLASSES` classes that turn up share the plan's `class_risk` equally.

    Where the metric takes scores on any scale, the first ones place further cells, and are never ranked.
    """

    def __init__(self, plan: Plan, seed: int) -> None:
        self._detectors = SignalDetectors(Uniforms(seed, 5), plan.tolerance)
        self._level_log10 = np.log10(MOST_CLASSES / plan.class_risk)
        self._codes = np.empty(0, np.float32)
        model = plan.metric.model
        self._scoring = model if isinstance(model, ScoringClassifier) else None
        self._first_scores = np.empty(0, np.float32)

    @property
    def _scores_lacking(self) -> int:
        return _PLACING_SCORES - len(self._first_scores) if self._scoring else 0

    def reach(self, piece: Piece) -> int:
        return min(self._scores_lacking or len(piece.rows), len(piece.rows))

    def bet(self, piece: Piece) -> list[Crossing]:
        if self._scoring:
            scores = self._scoring.outputs(piece.rows.outcomes).astype(np.float32)
        else:
            scores = piece.rows.scores.mean(axis=1, keepdims=True, dtype=np.float32)
        if self._scores_lacking:
            self._first_scores = np.append(self._first_scores, scores)
            self._detectors.bet(no_values(len(scores)))
            return []
        labels = piece.rows.outcomes[:, 0]
        is_of_class = labels[:, None] == self._codes
        if len(self._codes) < MOST_CLASSES and len(new := labels[~is_of_class.any(axis=1)]):
            self._add_classes(new)
            is_of_class = labels[:, None] == self._codes
        self._detectors.bet(np.where(is_of_class, scores, np.float32(np.nan)))
        if (found := self._detectors.first_above()) is None:
            return []
        row, signal = found
        return [self._detectors.crossing(row, signal)._replace(class_code=float(self._codes[signal]))]

    def _add_classes(self, labels: Values) -> None:
        room = MOST_CLASSES - len(self._codes)
        codes = np.array([*dict.fromkeys(labels.tolist())][:room], np.float32)
        self._detectors.add(
            Reference.with_edges([ERRORS] * len(codes), self._edges()),
            levels_log10=np.full(len(codes), self._level_log10),
            triggering=np.ones(len(codes), bool),
        )
        self._codes = np.append(self._codes, codes)

    def _edges(self) -> Values:
        if not len(self._first_scores):
            return _EDGES
        placed = Reference.around([ERRORS], self._first_scores[:, None]).marks[0]
        return np.asarray(np.union1d(_EDGES, placed), np.float32)

    def state(self) -> State:
        return {**self._detectors.state(), "codes": self._codes, "first_scores": self._first_scores}

    def load_state(self, state: State) -> None:
        self._detectors.load_state(state)
        self._codes = state["codes"]
        self._first_scores = state["first_scores"]
