"""Testing each segment of a stream against its own past.

A value is ranked only among those of its own segment, as in a Mondrian conformal predictor (Vovk, Lindsay, Nouretdinov
and Gammerman, 2003). So the p-values are uniform however the segments' shares change. A segment's first values of a
signal give it a centre and a scale, and are never ranked. Later ones are counted in `CELLS` cells around those.

>>> rng, bank = np.random.default_rng(0), SegmentBank(Uniforms(0), tolerance=0.0)
>>> bank.add_signal(SegmentSignal(level_log10=4.0, is_trigger=True, missing_counts=False))
>>> segments = np.arange(900) % 3
>>> values = rng.normal(10 * segments + 3 * (segments == 1) * (np.arange(900) >= 600))
>>> [(crossing.segment, 600 < crossing.row < 660) for crossing in bank.test(segments, values[:, None]).crossings]
[(1, True)]
"""

from typing import Any, NamedTuple

import numpy as np

from detectors.common.arrays import Bools, Floats, Ints, State
from detectors.common.randomness import Uniforms
from detectors.martingales.bets import Bins, payoffs, weights
from detectors.martingales.evidence import MARTINGALE
from detectors.martingales.mixture import new_accounts
from detectors.segments.kernels import CELLS, WARM_UP_VALUES, bet_by_segment, rank_by_segment


class SegmentSignal(NamedTuple):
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
        self._tie_breaks = tie_breaks
        self._tolerance = tolerance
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

    @property
    def triggers(self) -> Bools:
        """A mask of the statistics."""
        return np.array([statistic.is_trigger for statistic in self.statistics], bool)

    @property
    def has_alarm(self) -> Bools:
        """A mask of the segments."""
        return np.asarray((self.crossed & self.triggers).any(axis=1))

    def add_signal(self, signal: SegmentSignal) -> None:
        """Its martingale under the Ville rule comes with it."""
        self._missing_counts.append(signal.missing_counts)
        number = len(self._missing_counts) - 1
        self.add_statistic(Statistic(number, MARTINGALE, signal.level_log10, signal.is_trigger))

    def add_statistic(self, statistic: Statistic) -> None:
        self.statistics.append(statistic)
        self._resize(len(self.ages))

    def headroom_log10(self) -> Floats:
        """Shape (segments, statistics)."""
        levels = np.array([statistic.level_log10 for statistic in self.statistics])
        rises = np.array([statistic.rises for statistic in self.statistics], bool)
        ages_log10 = np.log10(np.maximum(self.ages, 1))[:, None]
        return np.asarray(levels + np.where(rises, ages_log10, 0.0) - self.evidence_log10)

    def test(self, segments: Ints, values: Floats) -> Tested:
        """`values` has a column for each signal. Segments are numbered from 0, in any order of appearance."""
        if (count := int(segments.max()) + 1) > len(self.ages):
            self._resize(max(count, len(self.ages) * 5 // 4))
        order = np.argsort(segments.astype(np.uint16), kind="stable")
        ages, bins = self._rank(order, segments, values)
        return Tested(order, ages, bins, self._bet(order, segments, ages, bins))

    def _rank(self, order: Ints, segments: Ints, values: Floats) -> tuple[Ints, Bins]:
        ages = np.empty(len(order), np.int64)
        bins = np.empty(values.shape, np.uint8)
        rank_by_segment(
            order=order,
            segments=segments,
            values=np.ascontiguousarray(values),
            thetas=self._tie_breaks.draw(len(order)),
            missing_counts=np.array(self._missing_counts, bool),
            segment_ages=self._arrays["ages"],
            seen=self._arrays["seen"],
            first=self._arrays["first"],
            counts=self._arrays["counts"],
            ages=ages,
            bins=bins,
        )
        return ages, bins

    def _bet(self, order: Ints, segments: Ints, ages: Ints, bins: Bins) -> list[SegmentCrossing]:
        found = np.full((len(self.ages), 2), -1)
        evidence_then = np.empty_like(self.evidence_log10)
        leaders_then = np.empty_like(self.leaders)
        bet_by_segment(
            segments=segments[order],
            ages=ages,
            bins=bins,
            payoffs=payoffs(self._tolerance),
            stakes=np.tile(weights(), (len(self.statistics), 1)),
            statistics=np.array(self.statistics, np.float64),
            accounts=self._arrays["accounts"],
            evidence=self.evidence_log10,
            leaders=self.leaders,
            crossed=self.crossed,
            found=found,
            evidence_then=evidence_then,
            leaders_then=leaders_then,
        )
        crossings = []
        for segment in np.flatnonzero(found[:, 0] >= 0).tolist():
            place, statistic = found[segment].tolist()
            row = int(order[place])
            crossings.append(SegmentCrossing(row, segment, statistic, evidence_then[segment], leaders_then[segment]))
        return sorted(crossings, key=lambda crossing: crossing.row)

    def _new_arrays(self, segments: int) -> dict[str, Any]:
        signals, statistics = (segments, len(self._missing_counts)), (segments, len(self.statistics))
        return {
            "ages": np.zeros(segments, np.int64),
            "seen": np.zeros(signals, np.int64),
            "first": np.zeros((*signals, WARM_UP_VALUES)),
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
        return {
            "statistics": [list(statistic) for statistic in self.statistics],
            "missing_counts": list(self._missing_counts),
            "tie_breaks": self._tie_breaks.state(),
            "arrays": dict(self._arrays),
        }

    def load_state(self, state: State) -> None:
        self.statistics = [Statistic(*each) for each in state["statistics"]]
        self._missing_counts = list(state["missing_counts"])
        self._tie_breaks.load_state(state["tie_breaks"])
        self._arrays = {key: np.array(array) for key, array in state["arrays"].items()}
