"""A model version's error in the user's units: before a change, since it, and of late."""

from typing import NamedTuple

import numpy as np

from consumer.pipeline.rows import stacked
from detectors.common.arrays import QUEUE_START, Bools, State
from detectors.common.values import Values
from detectors.performance.metrics import ErrorSums, Metric

RECENT = 1000
"""How many observations the recent error covers."""


class Performance(NamedTuple):
    before: ErrorSums
    after: ErrorSums

    @property
    def metric(self) -> Metric:
        return self.before.metric

    def in_metric(self, metric: Metric) -> "Performance":
        return Performance(before=self.before.in_metric(metric), after=self.after.in_metric(metric))

    def state(self) -> State:
        return {"before": self.before.state(), "after": self.after.state()}

    @classmethod
    def from_state(cls, state: State, metric: Metric) -> "Performance":
        return cls(before=metric.load_sums(state["before"]), after=metric.load_sums(state["after"]))


class ErrorLog:
    """The outcomes of the last observations tested, and the sums of the errors of all earlier ones."""

    def __init__(self, metric: Metric, calibration: ErrorSums | None = None) -> None:
        """`calibration` is the error on a bundle's held-out rows, which counts as from before any change."""
        self._metric = metric
        self._earlier = calibration or metric.no_sums()
        self._outcomes: Values = np.empty((0, 0), np.float32)
        self._dropped = 0
        self.since_change: Performance | None = None

    def add(self, outcomes: Values, keep: int) -> None:
        if change := self.since_change:
            self.since_change = change._replace(after=change.after + self._sums(outcomes))
        outcomes = stacked([self._outcomes, outcomes])
        leaving = max(len(outcomes) - keep, 0)
        self._earlier += self._sums(outcomes[:leaving])
        self._dropped += leaving
        self._outcomes = outcomes[leaving:].copy()

    def split(self, after: Bools) -> Performance:
        """Note a change. `after` tells for the last observations whether they came after it."""
        after = np.pad(after, (len(self._outcomes), 0))[len(after) :]
        self.since_change = Performance(
            before=self._earlier + self._sums(self._outcomes[~after]),
            after=self._sums(self._outcomes[after]),
        )
        return self.since_change

    @property
    def recent(self) -> Performance:
        """The last `RECENT` observations against the baseline: all before the change, or else all earlier ones."""
        least_baseline = 0 if self._earlier.observations else len(self._outcomes) // 2
        cut = max(len(self._outcomes) - RECENT, least_baseline)
        baseline = self.since_change.before if self.since_change else self._earlier + self._sums(self._outcomes[:cut])
        return Performance(before=baseline, after=self._sums(self._outcomes[cut:]))

    def _sums(self, outcomes: Values) -> ErrorSums:
        """Rows that waited in a state of format 1 have no outcome, and are left out."""
        if not outcomes.size:
            return self._metric.no_sums()
        if (unknown := np.isnan(outcomes[:, 0])).any():
            outcomes = outcomes[~unknown]
        return self._metric.sums(outcomes)

    def state(self) -> State:
        return {
            "kept": {"outcomes": self._outcomes, QUEUE_START: self._dropped},
            "earlier": self._earlier.state(),
            "change": self.since_change.state() if self.since_change else None,
        }

    def load_state(self, state: State) -> None:
        self._earlier = self._metric.load_sums(state["earlier"])
        self._outcomes = state["kept"]["outcomes"]
        self._dropped = state["kept"][QUEUE_START]
        self.since_change = Performance.from_state(state["change"], self._metric) if state["change"] else None
