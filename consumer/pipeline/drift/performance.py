"""A model version's error in the user's units: before a change, since it, and of late."""

from typing import NamedTuple

import numpy as np

from consumer.pipeline.rows import stacked
from detectors.common.arrays import QUEUE_START, Bools, Floats, State
from detectors.common.classes import CLASS_PROBABILITY
from detectors.common.values import Values
from detectors.conformal.measures import RESIDUAL_MEASURES
from detectors.performance.outcomes import BIAS, CORRECT, LOSS, SQUARED, errors_of

RECENT = 1000
"""How many observations the recent error covers."""

MEAN_ABSOLUTE_ERROR, BRIER_SCORE = "mean-absolute-error", "brier-score"


class ErrorSums(NamedTuple):
    """The sums of `errors_of` over some observations."""

    observations: int = 0
    loss: float = 0.0
    bias: float = 0.0
    correct: float = 0.0
    squared: float = 0.0

    @classmethod
    def of(cls, errors: Floats) -> "ErrorSums":
        return cls(len(errors), *(float(errors[:, column].sum()) for column in (LOSS, BIAS, CORRECT, SQUARED)))

    @classmethod
    def of_calibration(cls, measure: str, scores: Floats, classes: int) -> "ErrorSums":
        """From a fold's calibration scores. It is empty where they do not give the error, as with three classes."""
        if measure in RESIDUAL_MEASURES:
            return cls(len(scores), float(np.abs(scores).sum()), 0.0, 0.0, float((scores**2).sum()))
        if measure == CLASS_PROBABILITY and classes <= 2:
            brier = float((scores**2).sum())
            return cls(len(scores), brier, 0.0, float(np.sum(scores < 0.5)), 2 * brier)
        return cls()

    def plus(self, other: "ErrorSums") -> "ErrorSums":
        return ErrorSums(*(mine + theirs for mine, theirs in zip(self, other, strict=True)))  # type: ignore[arg-type]

    def mean(self, total: float) -> float | None:
        """Rounded, since the last digits of a sum depend on how the stream was cut into parts."""
        return float(f"{total / self.observations:.6g}") if self.observations else None

    @property
    def error(self) -> float | None:
        return self.mean(self.loss)

    @property
    def accuracy(self) -> float | None:
        return self.mean(self.correct)


class Performance(NamedTuple):
    metric: str
    before: ErrorSums
    after: ErrorSums

    def state(self) -> State:
        return {"metric": self.metric, "before": self.before, "after": self.after}

    @classmethod
    def from_state(cls, state: State) -> "Performance":
        return cls(state["metric"], ErrorSums(*state["before"]), ErrorSums(*state["after"]))


class ErrorLog:
    """The outcomes of the last observations tested, and the sums of the errors of all earlier ones."""

    def __init__(self, classes: bool, calibration: ErrorSums) -> None:
        """`calibration` is the error on a bundle's held-out rows, which counts as from before any change."""
        self.classes, self._earlier, self._dropped = classes, calibration, 0
        self._outcomes: Values = np.empty((0, 0), np.float32)
        self._change: Performance | None = None

    def add(self, outcomes: Values, keep: int) -> None:
        """Rows that an earlier release had scored have no outcome, and are left out of every sum."""
        if self._change:
            self._change = self._change._replace(after=self._change.after.plus(self._sums(outcomes)))
        outcomes = stacked([self._outcomes, outcomes])
        leaving = max(len(outcomes) - keep, 0)
        self._earlier, self._dropped = self._earlier.plus(self._sums(outcomes[:leaving])), self._dropped + leaving
        self._outcomes = outcomes[leaving:].copy()

    def split(self, after: Bools) -> Performance:
        """Note a change. `after` tells for the last observations whether they came after it."""
        after = np.pad(after, (len(self._outcomes), 0))[len(after) :]
        before = self._earlier.plus(self._sums(self._outcomes[~after]))
        self._change = Performance(self.metric, before, self._sums(self._outcomes[after]))
        return self._change

    @property
    def metric(self) -> str:
        return BRIER_SCORE if self.classes else MEAN_ABSOLUTE_ERROR

    @property
    def since_change(self) -> Performance | None:
        return self._change

    @property
    def recent(self) -> Performance:
        """The last `RECENT` observations against the baseline: all before the change, or else all earlier ones."""
        cut = max(len(self._outcomes) - RECENT, 0 if self._earlier.observations else len(self._outcomes) // 2)
        baseline = self._change.before if self._change else self._earlier.plus(self._sums(self._outcomes[:cut]))
        return Performance(self.metric, baseline, self._sums(self._outcomes[cut:]))

    def _sums(self, outcomes: Values) -> ErrorSums:
        if not outcomes.size:
            return ErrorSums()
        if (unknown := np.isnan(outcomes[:, 0])).any():
            outcomes = outcomes[~unknown]
        return ErrorSums.of(errors_of(outcomes, self.classes))

    def state(self) -> State:
        return {
            "kept": {"outcomes": self._outcomes, QUEUE_START: self._dropped},
            "earlier": self._earlier,
            "change": self._change and self._change.state(),
        }

    def load_state(self, state: State) -> None:
        self._earlier = ErrorSums(*state["earlier"])
        self._outcomes, self._dropped = state["kept"]["outcomes"], state["kept"][QUEUE_START]
        self._change = state["change"] and Performance.from_state(state["change"])
