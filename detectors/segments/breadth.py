"""Telling a change in many segments from a change in a few.

A martingale on all segments' p-values also rises when one large segment changes. So its evidence is counted again
without the segments that gave most of it. This can only hold an alarm back, so it costs none of the false-alarm risk.

>>> from detectors.common.randomness import Uniforms
>>> from detectors.martingales.bets import bins_of
>>> segments, p_values = np.arange(400) % 10, Uniforms(0).draw(400)
>>> Breadth.since_change(segments, bins_of(np.where(segments == 0, 0.999, p_values)), tolerance=0.0).is_broad
False
>>> Breadth.since_change(segments, bins_of(np.sqrt(p_values)), tolerance=0.0).is_broad
True
"""

import numpy as np

from detectors.common.arrays import Floats, Ints, State
from detectors.diagnostics.change_point import likeliest_start
from detectors.martingales.bets import BETS, BINS, Bins, log_payoffs, weights

MOST_LEFT_OUT = 3
"""So many segments are left out, or half of them if that is fewer."""
BROAD_LOG10 = 4.0
"""The evidence that the other segments must hold."""

_LOOKS_PER_SPAN = 16


class Breadth:
    """What each bet has won in each segment since a change began."""

    def __init__(self, tolerance: float) -> None:
        self._log_payoffs = log_payoffs(tolerance)
        self._log_gains: Floats = np.zeros((0, len(BETS)))
        self._counts: Ints = np.zeros(0, np.int64)
        self._rows = 0
        self._next_look = 0

    @classmethod
    def since_change(cls, segments: Ints, bins: Bins, tolerance: float) -> "Breadth":
        """From the likeliest change point among these rows on. The first look is due at once."""
        start = likeliest_start(bins, weights(), tolerance)
        breadth = cls(tolerance)
        breadth.add(segments[start:], bins[start:])
        breadth._next_look = breadth._rows
        return breadth

    @property
    def rows_until_look(self) -> int:
        """`is_broad` takes time for each segment, so the looks grow apart."""
        return self._next_look - self._rows

    def plan_next_look(self) -> None:
        self._next_look = self._rows + 1 + self._rows // _LOOKS_PER_SPAN

    def add(self, segments: Ints, bins: Bins) -> None:
        self._rows += len(bins)
        has_p_value = bins < BINS
        segments, bins = segments[has_p_value], bins[has_p_value]
        if (more := int(segments.max(initial=-1)) + 1 - len(self._counts)) > 0:
            self._log_gains = np.pad(self._log_gains, ((0, more), (0, 0)))
            self._counts = np.pad(self._counts, (0, more))
        np.add.at(self._log_gains, segments, self._log_payoffs[bins])  # row by row, so that polls change no sum
        np.add.at(self._counts, segments, 1)

    @property
    def is_broad(self) -> bool:
        log_gains = self._log_gains[self._counts > 0]
        left_out = min(MOST_LEFT_OUT, len(log_gains) // 2)
        if not left_out:
            return False
        of_the_others = np.sort(log_gains, axis=0)[:-left_out].sum(axis=0)
        log_capital = np.logaddexp.reduce(of_the_others + np.log(weights()))
        return bool(log_capital / np.log(10) >= BROAD_LOG10)

    def state(self) -> State:
        return {
            "log_gains": self._log_gains.copy(),
            "counts": self._counts.copy(),
            "rows": self._rows,
            "next_look": self._next_look,
        }

    @classmethod
    def from_state(cls, state: State, tolerance: float) -> "Breadth":
        breadth = cls(tolerance)
        breadth._log_gains = np.array(state["log_gains"])
        breadth._counts = np.array(state["counts"])
        breadth._rows = state["rows"]
        breadth._next_look = state["next_look"]
        return breadth
