"""The signal that tests a stream segment by segment. All segments share its batches, so a small one never waits."""

from typing import NamedTuple

import numpy as np

from consumer.pipeline.drift.decision import Changes, Decision
from consumer.pipeline.drift.plan import Plan
from consumer.pipeline.drift.segments.columns import MAIN_STATISTICS, Columns
from consumer.pipeline.drift.segments.recent import Recent, places_of
from consumer.pipeline.drift.signals.signal import Crossing, Piece, Signal
from detectors import Alarm, Barrier, Evidence, Rule, Ville
from detectors.alarms.folds import P_VALUE_BINS
from detectors.common.arrays import Bools, Floats, Ints, Objects, State
from detectors.common.randomness import Uniforms
from detectors.inputs.input_detectors import Finding
from detectors.martingales.bets import BETS, BINS, EDGES, SKIPPED, Bins
from detectors.performance.metrics import ErrorSums
from detectors.segments.bank import SegmentBank, SegmentCrossing, Statistic, Tested

OTHERS = "(others)"
"""The name of the test that the segments past `max_segments` share."""

_HISTOGRAM = np.minimum((EDGES[:-1] + EDGES[1:]) / 2 * P_VALUE_BINS, P_VALUE_BINS - 1).astype(np.int64)


class _Bets(NamedTuple):
    """What the bank has made of a piece."""

    piece: Piece
    segments: Ints
    """Each row's number."""
    tested: Tested
    is_live: Bools
    """In the order of `tested`, the rows that did not come after their segment's alarm."""
    batches_before: int


class SegmentDetectors(Signal):
    def __init__(self, plan: Plan, seed: int, has_scores: bool) -> None:
        self._plan = plan
        self._seed = seed
        self.bank = SegmentBank(Uniforms(seed, 7, has_scores), plan.tolerance)
        self.columns = Columns(plan, self.bank, has_scores)
        self._recent = Recent(plan.metric)
        self.numbers: dict[str, int] = {}
        """The segments, numbered in the order of their first rows."""
        self.p_value_counts = np.zeros((1, P_VALUE_BINS), np.int64)
        self._batches = 0
        self._bets: _Bets | None = None
        self._noted = 0
        """How many rows of the last piece."""
        self._crossings: dict[str, SegmentCrossing] = {}
        self._p_values: tuple[Ints, Bins] = np.empty(0, np.int64), np.empty((0, 0), np.uint8)

    def reach(self, piece: Piece) -> int:
        return self.columns.reach(piece.inputs, piece.input_names)

    def bet(self, piece: Piece) -> list[Crossing]:
        assert piece.rows.segments is not None
        segments = self._number(piece.rows.segments)
        table = self.columns.table(piece.rows, piece.inputs, piece.input_names)
        batches_before = self._batches
        self._batches += int(piece.batches.opens.sum())
        self._noted = 0
        if not table.size:
            self._bets = None
            self._p_values = segments, np.empty(table.shape, np.uint8)
            return []
        had_alarm = self.bank.has_alarm
        tested = self.bank.test(segments, table)
        is_live = self._live_rows(segments, tested, had_alarm)
        self._bets = _Bets(piece, segments, tested, is_live, batches_before)
        self._p_values = segments, _in_row_order(tested, is_live)
        self._recent.make_room(len(self.bank.ages), table.shape[1])
        if self.columns.has_scores:
            counts = np.bincount(tested.bins[:, 0], minlength=BINS)[:BINS]
            np.add.at(self.p_value_counts[0], _HISTOGRAM, counts)
        names = list(self.numbers)
        self._crossings = {names[each.segment]: each for each in tested.crossings}
        return [self._crossing(name, each) for name, each in self._crossings.items()]

    def p_values(self) -> tuple[Ints, Bins]:
        """For each row of the last piece, its segment and its p-values. It has none after its segment's alarm."""
        return self._p_values

    def _number(self, segments: Objects) -> Ints:
        names = segments.tolist()
        try:
            return np.fromiter(map(self.numbers.__getitem__, names), np.int64, len(names))
        except KeyError:
            for name in dict.fromkeys(names):
                has_room = name in self.numbers or len(self.numbers) < self._plan.segments - 1
                self.numbers.setdefault(name if has_room else OTHERS, len(self.numbers))
            others = self.numbers.get(OTHERS, 0)
            return np.array([self.numbers.get(name, others) for name in names], np.int64)

    def _live_rows(self, segments: Ints, tested: Tested, had_alarm: Bools) -> Bools:
        last_rows = np.full(len(self.bank.ages), len(segments))
        last_rows[np.flatnonzero(had_alarm)] = -1
        for crossing in tested.crossings:
            last_rows[crossing.segment] = crossing.row
        return np.asarray(tested.order <= last_rows[segments[tested.order]])

    def _crossing(self, segment: str, found: SegmentCrossing) -> Crossing:
        statistic = self.bank.statistics[found.statistic]
        return Crossing(
            row=found.row,
            rule=self._rule(statistic),
            trigger=self.columns.trigger_of(statistic.signal),
            class_code=self.columns.class_of(statistic.signal),
            segment=segment,
            waits_for_batch=False,
        )

    def _rule(self, statistic: Statistic) -> Rule:
        if not self.columns.is_main(statistic.signal):
            return Ville(10**statistic.level_log10)
        return next(
            rule
            for rule in self._plan.evidence_rules
            if rule.statistic == statistic.kind and isinstance(rule, Barrier) == statistic.rises
        )

    def note(self, rows: slice) -> None:
        self._noted = rows.stop
        if self._bets is None:
            return
        piece, segments, tested, is_live, batches_before = self._bets
        chosen = is_live & (rows.start <= tested.order) & (tested.order < rows.stop)
        order = tested.order[chosen]
        columns = places_of(piece.batches, piece.age, batches_before, order)
        columns["bins"] = tested.bins[chosen]
        if self.columns.has_scores and piece.rows.outcomes.size:
            columns["errors"] = self._plan.metric.row_statistics(piece.rows.outcomes.take(order, axis=0))
        self._recent.add(segments[order], tested.ages[chosen], columns)
        if rows.stop == len(segments):
            self._bets = None

    def upcoming(self, count: int) -> Ints:
        """The numbers of the segments of the next rows to be noted."""
        assert self._bets
        return self._bets.segments[self._noted : self._noted + count]

    def age_of(self, segment: str) -> int:
        """How many of its observations are noted."""
        number = self.numbers.get(segment)
        if number is None:
            return 0
        ahead = np.count_nonzero(self._bets.segments[self._noted :] == number) if self._bets else 0
        return int(self.bank.ages[number] - ahead)

    def errors_of(self, segment: str) -> ErrorSums:
        return self._recent.errors(self.numbers.get(segment))

    def decision(self, crossing: Crossing, version: str, offsets: dict[int, int]) -> Decision:
        """For a crossing in the last piece, once its row is noted. `offsets` are those after its batch."""
        assert crossing.segment is not None
        found = self._crossings[crossing.segment]
        evidence = Evidence(*found.evidence_log10[:MAIN_STATISTICS].tolist()) if self.columns.has_scores else Evidence()
        alarm = Alarm(self._recent.age(found.segment), crossing.rule, (evidence,))
        signal = self.bank.statistics[found.statistic].signal
        point, after = self._recent.change_point(found.segment, signal, offsets, self._plan.tolerance, self._seed)
        changed = found.evidence_log10 >= np.array([each.level_log10 for each in self.bank.statistics])
        changed[found.statistic] = True
        has_errors = self._plan.has_labels and self.columns.has_scores
        return Decision(
            version=version,
            plan=self._plan,
            alarm=alarm,
            trigger=crossing.trigger,
            offsets=offsets,
            changes=Changes.of(
                self._plan, self._is_main_among(changed), self._findings(found.evidence_log10, found.leaders, changed)
            ),
            change_point=point.no_later_than(alarm.observation),
            performance=self._recent.performance(found.segment, after) if has_errors else None,
            class_code=crossing.class_code,
            segment=crossing.segment,
            last_unchanged=self._recent.last_unchanged(found.segment, signal, self._plan.tolerance),
        )

    @property
    def main_changed_in_any(self) -> bool:
        """Like `findings_in_any`, it takes in the whole of the last piece, whether that is noted or not."""
        return self._is_main_among(self.bank.crossed.any(axis=0))

    def findings_in_any(self) -> list[Finding]:
        """For each input, that of the segment in which its evidence is highest, or has once reached its level."""
        bank = self.bank
        if not bank.crossed.size:
            nothing = np.zeros(len(bank.statistics))
            return self._findings(nothing, nothing.astype(np.uint8), nothing.astype(bool))
        segments = np.argmax(np.where(bank.crossed, np.inf, bank.evidence_log10), axis=0)
        top = segments, np.arange(len(bank.statistics))
        return self._findings(bank.evidence_log10[top], bank.leaders[top], bank.crossed[top])

    def _is_main_among(self, chosen: Bools) -> bool:
        """`chosen` is a mask of the statistics. Those of single classes count as the main signal's."""
        signals = (self.bank.statistics[index].signal for index in np.flatnonzero(chosen).tolist())
        return any(self.columns.input_of(signal) is None for signal in signals)

    def _findings(self, evidence: Floats, leaders: Bins, changed: Bools) -> list[Finding]:
        """From one value for each statistic."""
        findings = [
            Finding(name, BETS[leaders[index]].direction, float(evidence[index]), bool(changed[index]))
            for index, statistic in enumerate(self.bank.statistics)
            if (name := self.columns.input_of(statistic.signal))
        ]
        return strongest_first(findings)

    def state(self) -> State:
        return {
            "bank": self.bank.state(),
            "recent": self._recent.state(),
            "columns": self.columns.state(),
            "names": list(self.numbers),
            "batches": self._batches,
            "p_values": self.p_value_counts,
        }

    def load_state(self, state: State) -> None:
        self.bank.load_state(state["bank"])
        self._recent.load_state(state["recent"])
        self.columns.load_state(state["columns"])
        self.numbers = {name: number for number, name in enumerate(state["names"])}
        self._batches = state["batches"]
        self.p_value_counts = np.array(state["p_values"])


def strongest_first(findings: list[Finding]) -> list[Finding]:
    """Of several on one input, only the strongest stays."""
    strongest: dict[str, Finding] = {}
    for finding in sorted(findings, key=lambda each: (not each.changed, -each.evidence_log10, each.name)):
        strongest.setdefault(finding.name, finding)
    return list(strongest.values())


def _in_row_order(tested: Tested, is_live: Bools) -> Bins:
    bins = np.empty_like(tested.bins)
    bins[tested.order] = np.where(is_live[:, None], tested.bins, np.uint8(SKIPPED))
    return bins
