"""Counts of scores by class, in a bounded number of bins, for scores on any scale.

Only bins that hold a score are kept. When there are too many, neighbours are joined in pairs. So the bins depend on
which scores came, and not on their order.
"""

from dataclasses import dataclass, field

import numpy as np

from detectors.common.arrays import Floats, Ints, State

_FINEST_BITS = 24
_REACH = 32.0
"""The log odds of a score between 0 and 1 are kept within this. Other scores lie beyond it, on a log scale."""


@dataclass(frozen=True)
class Histogram:
    joins: int = 0
    """How often the bins were joined in pairs."""
    keys: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    """The bins' numbers, which rise with the score."""
    counts: Floats = field(default_factory=lambda: np.zeros((1, 0, 2)))
    """Shape (groups, bins, 2): the negatives, and the positives."""

    def with_rows(self, rows: Floats, weights: Floats | None, most: int, groups: Ints | int = 0) -> "Histogram":
        """A row is a score, and 1 if it is positive."""
        keys = _keys(rows[:, 0])
        grown = self._with_bins(np.unique(keys >> self.joins), self.joins, most)
        more_groups = max(int(np.max(groups, initial=0)) + 1 - len(self.counts), 0)
        counts = np.pad(grown.counts, ((0, more_groups), (0, 0), (0, 0)))
        bins = groups * len(grown.keys) + np.searchsorted(grown.keys, keys >> grown.joins)
        np.add.at(counts.reshape(-1), 2 * bins + rows[:, 1].astype(np.int64), 1.0 if weights is None else weights)
        return Histogram(grown.joins, grown.keys, counts)

    def plus(self, other: "Histogram", times: float, most: int) -> "Histogram":
        grown = self._with_bins(other.keys, other.joins, most)
        return Histogram(grown.joins, grown.keys, grown.counts + times * other.counts_in(grown.keys, grown.joins))

    def of_group(self, group: int) -> "Histogram":
        if group >= len(self.counts):
            return Histogram()
        return Histogram(self.joins, self.keys, self.counts[group : group + 1])

    def _with_bins(self, keys: Ints, joins: int, most: int) -> "Histogram":
        """With bins for these keys too, which were joined so often."""
        needed = max(joins, self.joins)
        both = np.union1d(self.keys >> (needed - self.joins), keys >> (needed - joins))
        while len(both) > most:
            both = np.unique(both >> 1)
            needed += 1
        if needed == self.joins and len(both) == len(self.keys):
            return self
        return Histogram(needed, both, self.counts_in(both, needed))

    def counts_in(self, keys: Ints, joins: int) -> Floats:
        """In other bins, which cover its own."""
        counts = np.zeros((len(self.counts), len(keys), 2))
        if len(self.keys):
            places, firsts = np.unique(np.searchsorted(keys, self.keys >> (joins - self.joins)), return_index=True)
            counts[:, places] = np.add.reduceat(self.counts, firsts, axis=1)
        return counts

    def state(self) -> State:
        return dict(vars(self))

    @classmethod
    def from_state(cls, state: State) -> "Histogram":
        return cls(state["joins"], state["keys"], state["counts"])


def _keys(scores: Floats) -> Ints:
    """Probabilities crowd near 0 and 1, so their bins are even in the log odds."""
    inside = scores.clip(1e-300, 1 - 1e-16)
    odds = np.log(inside / (1 - inside)).clip(-_REACH, _REACH)
    beyond = np.arcsinh(scores - scores.clip(0, 1))
    return np.asarray(np.floor((odds + beyond) * 2**_FINEST_BITS), np.int64)
