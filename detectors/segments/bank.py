"""Testing each segment of a stream against its own past.

A value is ranked only among those of its own segment, as in a Mondrian conformal predictor (Vovk, Lindsay, Nouretdinov
and Gammerman, 2003). So the p-values are uniform however the segments' shares change. A segment's first values of a
signal give it a centre and a scale, and are never ranked. Later ones are counted in `CELLS` cells around those.

>>> rng, bank = np.random.default_rng(0), SegmentBank(Uniforms(0), tolerance=0.0)
>>> bank.add_signal(Signal(level_log10=4.0, is_trigger=True, missing_counts=False))
>>> segments = np.arange(900) % 3
>>> values = rng.normal(10 * segments + 3 * (segments == 1) * (np.arange(900) >= 600))
>>> [(crossing.segment, 600 < crossing.row < 660) for crossing in bank.test(segments, values[:, None]).crossings]
[(1, True)]
"""

from typing import Any, NamedTuple

import numpy as np

from detectors.common.arrays import Floats, Ints, State
from detectors.common.randomness import Uniforms
from detectors.martingales.bets import Bins, payoffs, weights
from detectors.martingales.evidence import MARTINGALE
from detectors.martingales.mixture import new_accounts
from detectors.segments.kernels import CELLS, PLACING, bet_by_segment, rank_by_segment


class Signal(NamedTuple):
    level_log10: float
    is_trigger: bool
    missing_counts: bool
    """Whether NaN is a value of its own, as for a feature. Otherwise the row has no such score."""


class Statistic(NamedTuple):
    """One statistic of one signal, and the level at which it counts as changed."""

    signal: int
    kind: int
    level_log10: float
    is_trigger: bool
    rises: bool = False
    """Whether the level is multiplied by the number of steps, as the barrier's is."""


class SegmentCrossing(NamedTuple):
    row: int
    segment: int
    statistic: int
    evidence_log10: Floats
    """Of each statistic at that row."""
    leaders: Bins


class Tested(NamedTuple):
    order: Ints
    """The rows, sorted by segment."""
    ages: Ints
    """In that order, how many of its segment's rows came before each."""
    bins: Bins
    """In that order, of shape (rows, signals)."""
    crossings: list[SegmentCrossing]
    """The first of each segment, once."""


class SegmentBank:
    def __init__(self, tie_breaks: Uniforms, tolerance: float) -> None:
        self._tie_breaks, self._tolerance = tie_breaks, tolerance
        self.statistics: list[Statistic] = []
        self._missing_counts: list[bool] = []
        self._arrays = self._new_arrays(0)

    @property
    def ages(self) -> Ints:
        return np.asarray(self._arrays["ages"])

    @property
    def evidence_log10(self) -> Floats:
        """Shape (segments, statistics)."""
        return np.asarray(self._arrays["evidence"])

    @property
    def crossed(self) -> Any:
        """Shape (segments, statistics): which have ever reached their levels."""
        return self._arrays["crossed"]

    @property
    def leaders(self) -> Bins:
        return np.asarray(self._arrays["leaders"])

    def add_signal(self, signal: Signal) -> None:
        """Its martingale under the Ville rule comes with it."""
        self._missing_counts.append(signal.missing_counts)
        self.add_statistic(Statistic(len(self._missing_counts) - 1, MARTINGALE, *signal[:2]))

    def add_statistic(self, statistic: Statistic) -> None:
        self.statistics.append(statistic)
        self._resize(len(self.ages))

    def headroom_log10(self) -> Floats:
        """Shape (segments, statistics)."""
        levels, rises = (np.array([each[field] for each in self.statistics]) for field in (2, 4))
        return np.asarray(levels + np.log10(np.maximum(self.ages, 1))[:, None] * rises - self.evidence_log10)

    def test(self, segments: Ints, values: Floats) -> Tested:
        """`values` has a column for each signal. Segments are numbered from 0, in any order of appearance."""
        if (count := int(segments.max()) + 1) > len(self.ages):
            self._resize(max(count, len(self.ages) * 5 // 4))
        order, arrays = np.argsort(segments.astype(np.uint16), kind="stable"), self._arrays
        ages, bins = np.empty(len(order), np.int64), np.empty(values.shape, np.uint8)
        thetas, missing = self._tie_breaks.draw(len(order)), np.array(self._missing_counts, bool)
        cells = arrays["ages"], arrays["seen"], arrays["first"], arrays["counts"]
        rank_by_segment(order, segments, np.ascontiguousarray(values), thetas, missing, *cells, ages, bins)
        table = np.array(self.statistics, np.float64)
        stakes, found = np.tile(weights(), (len(table), 1)), np.full((len(self.ages), 2), -1)
        then, leaders = np.empty_like(arrays["evidence"]), np.empty_like(arrays["leaders"])
        bets = arrays["accounts"], arrays["evidence"], arrays["leaders"], arrays["crossed"]
        bet_by_segment(
            segments[order], ages, bins, payoffs(self._tolerance), stakes, table, *bets, found, then, leaders
        )
        crossings = [
            SegmentCrossing(int(order[found[each, 0]]), each, int(found[each, 1]), then[each], leaders[each])
            for each in np.flatnonzero(found[:, 0] >= 0).tolist()
        ]
        return Tested(order, ages, bins, sorted(crossings, key=lambda crossing: crossing.row))

    def _new_arrays(self, segments: int) -> dict[str, Any]:
        signals, statistics = (segments, len(self._missing_counts)), (segments, len(self.statistics))
        return {
            "ages": np.zeros(segments, np.int64),
            "seen": np.zeros(signals, np.int64),
            "first": np.zeros((*signals, PLACING)),
            "counts": np.zeros((*signals, CELLS + 1), np.int64),
            "accounts": np.tile(new_accounts(1), (*statistics, 1)),
            "evidence": np.zeros(statistics),
            "leaders": np.zeros(statistics, np.uint8),
            "crossed": np.zeros(statistics, bool),
        }

    def _resize(self, segments: int) -> None:
        old, self._arrays = self._arrays, self._new_arrays(segments)
        for key, array in old.items():
            self._arrays[key][tuple(map(slice, array.shape))] = array

    def state(self) -> State:
        signals = {"statistics": list(map(list, self.statistics)), "missing_counts": list(self._missing_counts)}
        return {**signals, "tie_breaks": self._tie_breaks.state(), "arrays": dict(self._arrays)}

    def load_state(self, state: State) -> None:
        self.statistics, self._missing_counts = (
            [Statistic(*each) for each in state["statistics"]],
            list(state["missing_counts"]),
        )
        self._tie_breaks.load_state(state["tie_breaks"])
        self._arrays = {key: np.array(array) for key, array in state["arrays"].items()}
