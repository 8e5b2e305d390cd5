"""The test of one model version: its batches, its martingales, and its decision."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from consumer.config.monitor import BatchSettings
from consumer.config.values import ERRORS
from consumer.pipeline.drift.decision import Changes, Coverage, Decision, Tracer, VersionStatus, alarm_state, load_alarm
from consumer.pipeline.drift.gain.check import GainCheck, GainRule
from consumer.pipeline.drift.history import History
from consumer.pipeline.drift.performance import ErrorLog
from consumer.pipeline.drift.plan import Plan
from consumer.pipeline.drift.preparation import Preparation
from consumer.pipeline.drift.protocol import Calibration, Feeding
from consumer.pipeline.drift.signals.bank import Crossing
from consumer.pipeline.drift.signals.signals import Signals
from consumer.pipeline.ordering.shuffle import Batches, Clock, Shuffle
from consumer.pipeline.rows import Rows
from detectors import Alarm, Detector, Lifespan, Rule, Ville
from detectors.alarms.thresholds import RISK
from detectors.common.arrays import Floats, State
from detectors.common.classes import CLASS_PROBABILITY
from detectors.common.values import Values
from detectors.inputs.input_detectors import Finding
from detectors.martingales.bets import SKIPPED, Bins, bins_of, weights
from detectors.martingales.mixture import gain_log10

_VALUES_AT_ONCE = 1 << 18


class VersionTest:
    """Shuffles a version's rows in batches, and feeds the martingales, the input detectors and the gain check."""

    def __init__(
        self,
        version: str,
        plan: Plan,
        batch: BatchSettings,
        seed: int,
        start: Calibration,
        rule: GainRule | None = None,
    ) -> None:
        self.version, self.plan, self._seed = version, plan, seed
        self.shuffle = Shuffle(batch, seed)
        folds = start.folds(len(plan.calibration_sizes))
        self._detector = Detector(
            folds, plan.evidence_rules, plan.betting, seed, votes=plan.votes, tolerance=plan.tolerance
        )
        self._preparation, self._signals = Preparation(plan), Signals(plan, seed, start.reference, folds[0])
        self._history = History(len(folds))
        self._errors = ErrorLog(plan.signal == CLASS_PROBABILITY, start.errors)
        self.gain_check = rule and GainCheck(rule, self._errors.classes, seed)
        self._lifespan = next((each for each in plan.rules if isinstance(each, Lifespan)), None)
        self._alarm: Alarm | None = None
        self._expiry: Alarm | None = None
        """The end of the lifespan, where it comes after an alarm that the gain check holds back."""
        self._crossing: Crossing | None = None
        self._main_changed = False

    def step(self, arrived: Rows, labelled: Rows, feeding: Feeding) -> tuple[int, list[Decision]]:
        count, decision = self.feed(labelled, *feeding)
        return count, [decision] if decision else []

    def is_idle(self, clock: Clock) -> bool:
        return not self.gain_check and not self.shuffle.may_close(clock)

    def feed(
        self, rows: Rows, names: Sequence[str], clock: Clock, tracer: Tracer | None
    ) -> tuple[int, Decision | None]:
        """How many observations were tested, and the decision if it came among them.

        The decision takes in the rest of the alarm's batch and nothing later, however many batches close at once.
        """
        count, decision = 0, None
        if len(rows) or self.shuffle.may_close(clock):
            batches = self.shuffle.add(rows, clock)
            if tracer:
                tracer.tested(batches.rows)
            count, decision = len(batches.rows), self._test_batches(batches, names, tracer)
        return count, self.gain_check.decide(names, clock.trainer, clock.flush) if self.gain_check else decision

    @property
    def age(self) -> int:
        return self._history.age

    @property
    def gain_checks(self) -> list[GainCheck]:
        return [self.gain_check] if self.gain_check else []

    def status(self) -> VersionStatus:
        detector, signals, check = self._detector, self._signals, self.gain_check
        facts = detector.observations, detector.evidence, detector.p_value_counts, self._alarm
        found = self._changes(signals.findings), signals.inputs.bank.headroom_log10
        errors = self._errors.recent if self.plan.budget.main == ERRORS else None, self._errors.since_change
        gain = (check.alarm is not None, check.gain) if check else (False, None)
        return VersionStatus(self.version, self.plan, *facts, *found, *errors, *gain, signals.class_headroom_log10)

    def coverage(self) -> Coverage:
        inputs, seen = self._signals.inputs, self._history.age + len(self.shuffle) + self.shuffle.left_out
        found = inputs.bank.names, list(inputs.placing.values), inputs.placing.odd, inputs.vanishing()
        return Coverage(seen, self.age, *found, self._preparation.class_match.mismatch)

    def _test_batches(self, batches: Batches, names: Sequence[str], tracer: Tracer | None) -> Decision | None:
        age, count, check, decision, end = self._history.age, len(batches.rows), self.gain_check, None, 0
        rows, values, watched = self._prepare(batches.rows, names)
        batches, stops = replace(batches, rows=rows), {*range(0, count, _VALUES_AT_ONCE // (len(watched) + 4)), count}
        stops.update(range(-age % tracer.stride, count, tracer.stride) if tracer else ())
        stops.update([int(self._lifespan.observations) - age] if self._lifespan else ())
        while (start := end) < count:
            end += self._signals.inputs.reach(values[start : min(stop for stop in stops if stop > start)], watched)
            part = batches[start:end]
            bins = self._test(part.rows.scores, self._signals.test(part.rows, values[start:end], watched))
            due, expiry = self._due(batches, age) - start, _batch_end(batches, age, self._expiry) - start
            if check and check.opens_at is None and due > 0:
                check.opens_at = age + start + due
            blocks = check.add(part, batches.ends - start, age + start) if check else {}
            cuts = sorted(cut for cut in {0, due, expiry, *blocks, end - start} if 0 <= cut <= end - start)
            for piece in map(slice, cuts, cuts[1:]):
                self._signals.note(piece)
                self._history.add(part[piece], bins[:, piece])
                self._errors.add(part.rows.outcomes[piece], len(self._history))
                if piece.stop == due:
                    decision = self._decide(self._alarm)
                if check:
                    self._tell(check, decision if piece.stop == due else None, blocks.get(piece.stop))
                    check.expire(self._decide(self._expiry) if piece.stop == expiry else None)
            if tracer:
                tracer.note(self.status())
        return decision

    def _prepare(self, rows: Rows, names: Sequence[str]) -> tuple[Rows, Values, list[str]]:
        return self._preparation.scored(rows), *self._preparation.inputs(rows, names)

    def _due(self, batches: Batches, age: int) -> int:
        """Where among these batches the decision is made, or 0."""
        return _batch_end(batches, age, self._alarm)

    def _tell(self, check: GainCheck, decision: Decision | None, block: int | None) -> None:
        if decision:
            check.hold(decision)
        if block:
            check.request(block, dict(self._history.offsets), self._changes(self._signals.findings))

    def _test(self, scores: Floats, crossing: Crossing | None) -> Bins:
        """The folds' p-values, as bins. The first alarm of any kind is kept, and a tie goes to the folds."""
        detector, age, lifespan = self._detector, self._detector.observations, self._lifespan
        others: list[tuple[int, Rule]] = [(crossing.row + 1, Ville(10**crossing.level_log10))] if crossing else []
        others += [(int(lifespan.observations) - age, lifespan)] if lifespan else []
        others = [] if self._alarm else [each for each in others if each[0] <= len(scores)]
        stop, rule = min(others, key=lambda each: each[0], default=(len(scores), None))
        bins = np.full(scores.shape[::-1], SKIPPED, np.uint8)
        for start, end in pairwise(sorted({0, stop, len(scores)})):
            for fold, p_values in zip(bins, detector._test(scores[start:end]), strict=True):
                fold[end - len(p_values) : end] = bins_of(p_values)
            if not self._alarm and self.plan.budget.main_share and detector.alarm:
                self._alarm = detector.alarm
            elif not self._alarm and rule:
                self._alarm = Alarm(detector.observations, rule, detector.evidence)
                self._crossing = None if isinstance(rule, Lifespan) else crossing
        if lifespan and detector.observations == lifespan.observations:
            self._expiry = Alarm(detector.observations, lifespan, detector.evidence)
        return bins

    def _decide(self, alarm: Alarm | None) -> Decision:
        assert alarm
        history, inputs, crossing = self._history, self._signals.inputs.bank, self._crossing
        trigger, change_point, findings = None, None, self._signals.findings
        performance = self._errors.since_change or self._errors.recent
        if not isinstance(alarm.rule, Lifespan):
            main = history.bins()
            trigger, bins, stakes, tolerance = self.plan.budget.main, main, weights(), self.plan.tolerance
            if crossing:
                trigger, stakes = crossing.name, crossing.bank.detectors.stakes[crossing.signal]
                bins, tolerance = crossing.bank.recent(crossing.signal, main.shape[1]), crossing.bank.tolerance
            change_point, after = history.change_point(bins, stakes, tolerance, self._seed)
            change_point = change_point.no_later_than(alarm.observation)
            findings, performance = inputs.review(after), self._errors.split(after)
            voters = np.sum(gain_log10(main[:, after], weights(), self.plan.tolerance)[0] >= -np.log10(RISK))
            self._main_changed = bool(voters >= self.plan.votes) or bool(crossing and trigger == ERRORS)
        facts = trigger, dict(history.offsets), self._changes(findings), change_point
        errors, code = performance if self.plan.budget.main == ERRORS else None, crossing and crossing.class_code
        return Decision(self.version, self.plan, alarm, *facts, errors, class_code=code if trigger else None)

    def _changes(self, findings: list[Finding]) -> Changes:
        alarm = self._detector.alarm
        main = self._main_changed or bool(alarm and alarm.observation <= self._history.age)
        inputs = any(finding.changed for finding in findings)
        if self.plan.budget.main != ERRORS:
            return Changes(None, inputs or main, findings)
        return Changes(main, inputs if self.plan.budget.watch else None, findings)

    def state(self) -> State:
        return {
            "version": self.version,
            "plan": self.plan.state(),
            "shuffle": self.shuffle.state(),
            "detector": self._detector._state(),
            **self._signals.state(),
            "preparation": self._preparation.state(),
            "history": self._history.state(),
            "alarm": self._alarm and alarm_state(self._alarm),
            "main_changed": self._main_changed,
            "errors": self._errors.state(),
            "gain": self.gain_check and self.gain_check.state(),
        }

    def load_state(self, state: State) -> None:
        self.shuffle.load_state(state["shuffle"])
        self._detector._load_state(state["detector"])
        self._signals.load_state(state)
        self._preparation.load_state(state.get("preparation"))
        self._history.load_state(state["history"])
        self._main_changed, self._alarm = state["main_changed"], state["alarm"] and load_alarm(state["alarm"])
        if "errors" in state:
            self._errors.load_state(state["errors"])
        if state.get("gain"):
            self.gain_check = GainCheck.restored(state["gain"], self.gain_check, self.version, self.plan)
        elif self._alarm:
            self.gain_check = None  # `min_gain` was set after the event


def _batch_end(batches: Batches, age: int, alarm: Alarm | None) -> int:
    """Where the alarm's batch ends among these, which follow observation `age`. 0 if it is not among them."""
    return batches.end_of(alarm.observation - age - 1) if alarm else 0
