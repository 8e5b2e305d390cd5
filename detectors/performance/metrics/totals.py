"""The metrics whose value follows from a few totals: a mean loss, or one total over another."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from detectors.common.arrays import Floats, Ints, State
from detectors.common.values import Values
from detectors.performance.metrics.base import ErrorSums, GroupedSums, Metric, rounded

LOSS, COUNT, BIAS, SQUARED, CORRECT = "loss", "count", "bias", "squared", "correct"
"""The names of statistics. The error is the total `LOSS` over the total `COUNT`, or with none over the rows."""


@dataclass(frozen=True)
class Totals(ErrorSums):
    metric: "TotalsMetric"
    observations: int
    totals: tuple[float, ...]

    def __add__(self, other: Self) -> Self:
        totals = tuple(mine + theirs for mine, theirs in zip(self.totals, other.totals, strict=True))
        return replace(self, observations=self.observations + other.observations, totals=totals)

    def __sub__(self, other: Self) -> Self:
        totals = tuple(mine - theirs for mine, theirs in zip(self.totals, other.totals, strict=True))
        return replace(self, observations=self.observations - other.observations, totals=totals)

    @property
    def _by_name(self) -> dict[str, float]:
        return dict(zip(self.metric.statistics, self.totals, strict=True))

    @property
    def mean_loss(self) -> float | None:
        totals = self._by_name
        count = totals.get(COUNT, self.observations)
        return max(totals[LOSS], 0.0) / count if count > 0 else None

    @property
    def bias(self) -> float | None:
        return self._mean(BIAS)

    @property
    def accuracy(self) -> float | None:
        return self._mean(CORRECT)

    def _mean(self, statistic: str) -> float | None:
        total = self._by_name.get(statistic)
        return rounded(total / self.observations) if total is not None and self.observations else None

    def in_metric(self, metric: Metric) -> ErrorSums:
        if metric.name == self.metric.name:
            return self
        return metric.load_sums(self.state() | {LOSS: self._by_name[SQUARED]})

    def state(self) -> State:
        return {"observations": self.observations, **self._by_name}


class _GroupedTotals(GroupedSums):
    def __init__(self, metric: "TotalsMetric") -> None:
        self._metric = metric
        self._totals = np.zeros((0, len(metric.statistics)))

    def add(self, groups: Ints, row_statistics: Floats) -> None:
        if (more := int(groups.max(initial=-1)) + 1 - len(self._totals)) > 0:
            self._totals = np.pad(self._totals, ((0, more), (0, 0)))
        self._totals += np.column_stack([np.bincount(groups, each, len(self._totals)) for each in row_statistics.T])

    def of(self, group: int, observations: int) -> ErrorSums:
        if group >= len(self._totals):
            return self._metric.no_sums()
        return Totals(self._metric, observations, tuple(self._totals[group].tolist()))

    def state(self) -> State:
        return {"totals": self._totals}

    def load_state(self, state: State) -> None:
        self._totals = np.array(state["totals"])


class TotalsMetric(Metric):
    """Its first statistic is `LOSS`."""

    has_row_losses = True

    def summed(self, row_statistics: Floats, weights: Floats | None = None) -> ErrorSums:
        if weights is None:
            return Totals(self, len(row_statistics), tuple(float(column.sum()) for column in row_statistics.T))
        return Totals(self, round(weights.sum()), tuple((weights @ row_statistics).tolist()))

    def load_sums(self, state: State) -> ErrorSums:
        return Totals(self, state["observations"], tuple(state[name] for name in self.statistics))

    def grouped_sums(self) -> GroupedSums:
        return _GroupedTotals(self)

    def losses(self, outcomes: Values) -> Floats:
        return self.row_statistics(outcomes)[:, 0]

    def influences(self, outcomes: Values, weights: Floats) -> Floats:
        rows = self.row_statistics(outcomes)
        if COUNT not in self.statistics:
            return rows[:, 0]
        losses, counts = rows[:, 0], rows[:, self.statistics.index(COUNT)]
        error = (weights @ losses) / (weights @ counts)
        return np.asarray(error + (losses - error * counts) / np.average(counts, weights=weights))

    def mass(self, outcomes: Values, weights: Floats) -> float:
        if COUNT not in self.statistics:
            return super().mass(outcomes, weights)
        return float(weights @ self.row_statistics(outcomes)[:, self.statistics.index(COUNT)])
