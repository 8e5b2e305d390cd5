"""One stream of shuffled rows, tested segment by segment."""

from collections.abc import Sequence

import numpy as np

from consumer.config.values import ERRORS
from consumer.pipeline.drift.decision import Changes, Decision
from consumer.pipeline.drift.history import offsets_after
from consumer.pipeline.drift.performance import BRIER_SCORE, MEAN_ABSOLUTE_ERROR, Performance
from consumer.pipeline.drift.plan import Plan
from consumer.pipeline.drift.segments.columns import MAIN_STATISTICS, Columns
from consumer.pipeline.drift.segments.recent import Recent, places_of
from consumer.pipeline.ordering.shuffle import Batches
from detectors import Alarm, Barrier, Evidence, Rule, Ville
from detectors.common.arrays import Bools, Floats, Ints, Objects, State
from detectors.common.classes import CLASS_PROBABILITY
from detectors.common.randomness import Uniforms
from detectors.common.values import CONFIDENCE, PREDICTION, Values
from detectors.detector import P_VALUE_BINS
from detectors.inputs.input_detectors import Finding
from detectors.martingales.bets import BETS, BINS, EDGES, Bins
from detectors.performance.outcomes import errors_of
from detectors.segments.bank import SegmentBank, SegmentCrossing, Statistic, Tested

OTHERS = "(others)"
"""The name of the test that the segments past `max_segments` share."""

_HISTOGRAM = np.minimum((EDGES[:-1] + EDGES[1:]) / 2 * P_VALUE_BINS, P_VALUE_BINS - 1).astype(np.int64)


class Lane:
    """With late labels a version has two: one for the inputs, which has no scores, and one for the errors."""

    def __init__(self, version: str, plan: Plan, seed: int, has_scores: bool) -> None:
        self._version, self._plan, self._seed = version, plan, seed
        self.bank, self.recent = SegmentBank(Uniforms(seed, 7, has_scores), plan.tolerance), Recent()
        self.columns = Columns(plan, self.bank, has_scores)
        self.numbers: dict[str, int] = {}
        self.offsets: dict[int, int] = {}
        self.age = self._batches = 0
        self.p_value_counts = np.zeros((1, P_VALUE_BINS), np.int64)

    def test(
        self, batches: Batches, piece: slice, inputs: Values, names: Sequence[str]
    ) -> tuple[Ints, list[tuple[int, Decision]]]:
        """Test a piece of the batches. Returns its rows' segments, and each decision with its row in the piece."""
        part, classes = batches[piece], self._plan.signal == CLASS_PROBABILITY
        assert part.rows.segments is not None
        segments, table = self._number(part.rows.segments), self.columns.table(part.rows, inputs[piece], names)
        found = list[tuple[int, Decision]]()
        if table.size:
            stopped = self.alarmed
            tested = self.bank.test(segments, table)
            self._remember(part, segments, tested, stopped, classes)
            found = [(each.row, self._decide(each, batches, piece.start)) for each in tested.crossings]
        self.offsets = offsets_after(self.offsets, part.rows)
        self.age, self._batches = self.age + len(segments), self._batches + int(part.opens.sum())
        return segments, found

    @property
    def alarmed(self) -> Bools:
        return np.asarray((self.bank.crossed & self.triggers).any(axis=1))

    @property
    def triggers(self) -> Bools:
        return np.array([each.is_trigger for each in self.bank.statistics], bool)

    def offsets_at(self, batches: Batches, start: int, row: int) -> dict[int, int]:
        """Those after the batch of a row of the piece that begins at `start`."""
        return offsets_after(self.offsets, batches.rows[start : batches.end_of(start + row)])

    def changes(self, evidence: Floats, leaders: Bins, changed: Bools) -> Changes:
        """From one value for each statistic."""
        findings, main = [], False
        for index, statistic in enumerate(self.bank.statistics):
            name = self.columns.names[statistic.signal]
            if isinstance(name, float) or name == self._plan.budget.main:
                main |= bool(changed[index])
            else:
                findings.append(
                    Finding(name, BETS[leaders[index]].direction, float(evidence[index]), bool(changed[index]))
                )
        findings.sort(key=lambda each: (not each.changed, -each.evidence_log10, each.name))
        inputs = any(each.changed for each in findings)
        if self._plan.budget.main != ERRORS:
            return Changes(None, inputs or main, findings)
        return Changes(main, inputs if self._plan.budget.watch else None, findings)

    def performance(self, segment: int | None, after: Bools | None = None) -> Performance | None:
        metric = BRIER_SCORE if self._plan.signal == CLASS_PROBABILITY else MEAN_ABSOLUTE_ERROR
        has_errors = self._plan.budget.main == ERRORS and self.columns.has_scores
        return Performance(metric, *self.recent.errors(segment, after)) if has_errors else None

    def _number(self, segments: Objects) -> Ints:
        names, numbers = segments.tolist(), self.numbers
        try:
            return np.fromiter(map(numbers.__getitem__, names), np.int64, len(names))
        except KeyError:
            for name in dict.fromkeys(names):
                numbers.setdefault(
                    name if name in numbers or len(numbers) < self._plan.segments - 1 else OTHERS, len(numbers)
                )
            others = numbers.get(OTHERS, 0)
            return np.array([numbers.get(name, others) for name in names], np.int64)

    def _remember(self, part: Batches, segments: Ints, tested: Tested, stopped: Bools, classes: bool) -> None:
        last = np.full(len(self.bank.ages), len(segments))
        last[: len(stopped)][stopped] = -1
        last[[each.segment for each in tested.crossings]] = [each.row for each in tested.crossings]
        kept = tested.order <= last[segments[tested.order]]
        order = tested.order[kept]
        columns = places_of(part, self.age, self._batches, order, tested.bins[kept])
        if self.columns.has_scores:
            counts = np.bincount(tested.bins[:, 0], minlength=BINS)[:BINS]
            np.add.at(self.p_value_counts[0], _HISTOGRAM, counts)
            columns |= {"errors": errors_of(part.rows.outcomes, classes)[order]} if part.rows.outcomes.size else {}
        self.recent.make_room(len(self.bank.ages), tested.bins.shape[1])
        self.recent.add(segments[order], tested.ages[kept], columns)

    def _decide(self, crossing: SegmentCrossing, batches: Batches, start: int) -> Decision:
        plan, statistic, evidence = self._plan, self.bank.statistics[crossing.statistic], crossing.evidence_log10
        name, offsets = self.columns.names[statistic.signal], self.offsets_at(batches, start, crossing.row)
        point, after = self.recent.change_point(crossing.segment, statistic.signal, offsets, plan.tolerance, self._seed)
        main = Evidence(*evidence[:MAIN_STATISTICS].tolist()) if self.columns.has_scores else Evidence()
        alarm = Alarm(self.recent.age(crossing.segment), self._rule(statistic), (main,))
        changed = evidence >= np.array([each.level_log10 for each in self.bank.statistics])
        changed[crossing.statistic] = True
        code = name if isinstance(name, float) else None
        trigger = name if isinstance(name, str) else ERRORS
        facts = offsets, self.changes(evidence, crossing.leaders, changed), point.no_later_than(alarm.observation)
        performance, segment = self.performance(crossing.segment, after), list(self.numbers)[crossing.segment]
        trigger = PREDICTION if trigger == CONFIDENCE else trigger
        return Decision(self._version, plan, alarm, trigger, *facts, performance, class_code=code, segment=segment)

    def _rule(self, statistic: Statistic) -> Rule:
        if statistic.signal or not self.columns.has_scores:
            return Ville(10**statistic.level_log10)
        rules = self._plan.evidence_rules
        return next(
            rule for rule in rules if (rule.statistic, isinstance(rule, Barrier)) == (statistic.kind, statistic.rises)
        )

    def state(self) -> State:
        parts = {"bank": self.bank.state(), "recent": self.recent.state(), "columns": self.columns.state()}
        counts = {"counts": [self.age, self._batches], "p_values": self.p_value_counts}
        return {**parts, **counts, "names": list(self.numbers), "offsets": sorted(self.offsets.items())}

    def load_state(self, state: State) -> None:
        self.bank.load_state(state["bank"])
        self.recent.load_state(state["recent"])
        self.columns.load_state(state["columns"])
        (self.age, self._batches), self.p_value_counts = state["counts"], np.array(state["p_values"])
        self.numbers, self.offsets = (
            {name: number for number, name in enumerate(state["names"])},
            dict(state["offsets"]),
        )
