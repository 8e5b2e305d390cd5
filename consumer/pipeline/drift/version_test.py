"""The test of one model version: its batches, its martingales, and its decision."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from consumer.config.settings import BatchSettings
from consumer.config.values import ERRORS
from consumer.pipeline.drift.decision import Changes, Decision, Tracer, VersionStatus
from consumer.pipeline.drift.history import History
from consumer.pipeline.drift.input_watch import PLACING_ROWS, Crossing, InputWatch
from consumer.pipeline.drift.plan import Plan, load_rule, rule_state
from consumer.pipeline.ordering.shuffle import Clock, Shuffle
from consumer.pipeline.rows import Rows
from detectors import Alarm, Detector, Evidence, Lifespan, Rule, Ville
from detectors.alarms.thresholds import RISK
from detectors.common.arrays import Floats, State
from detectors.inputs.input_detectors import Finding
from detectors.inputs.reference import Reference
from detectors.martingales.bets import SKIPPED, Bins, bins_of, weights
from detectors.martingales.mixture import gain_log10

_VALUES_AT_ONCE = 1 << 16


class VersionTest:
    """Shuffles a version's rows in batches, and feeds the folds' martingales and the input detectors."""

    def __init__(
        self,
        version: str,
        plan: Plan,
        batch: BatchSettings,
        seed: int,
        calibration: Sequence[Floats] = (),
        reference: Reference | None = None,
    ) -> None:
        self.version, self.plan, self._seed = version, plan, seed
        self.shuffle = Shuffle(batch, seed)
        folds = calibration or [np.empty(0)] * len(plan.calibration_sizes)
        self._detector = Detector(
            folds, plan.evidence_rules, plan.betting, seed, votes=plan.votes, tolerance=plan.tolerance
        )
        self._inputs = InputWatch(plan, seed, reference)
        self._history = History(len(folds))
        self._alarm: Alarm | None = None
        self._crossing: Crossing | None = None
        self._main_changed = False

    def feed(
        self, rows: Rows, names: Sequence[str], clock: Clock, tracer: Tracer | None
    ) -> tuple[int, Decision | None]:
        """How many observations were tested, and the decision if the alarm came among them.

        The decision takes in the rest of the alarm's batch and nothing later, however many batches close at once.
        """
        if not len(rows) and not len(self.shuffle):
            return 0, None
        batches, age = self.shuffle.add(rows, clock), self._history.age
        count, decision = len(batches.rows), None
        stops = {*range(0, count, _VALUES_AT_ONCE // (len(names) + 4)), PLACING_ROWS - age, count}
        stops.update(range(-age % tracer.stride, count, tracer.stride) if tracer else ())
        for start, end in pairwise(sorted(stop for stop in stops if 0 <= stop <= count)):
            part = batches[start:end]
            steps = self._inputs.test(part.rows.inputs, names)
            bins = self._test(part.rows.scores, self._inputs.first_crossing(steps))
            due = batches.end_of(self._alarm.observation - age - 1) - start if self._alarm else 0
            cuts = [0, due, end - start] if 0 < due < end - start else [0, end - start]
            for piece in map(slice, cuts, cuts[1:]):
                self._inputs.note(steps.part(piece))
                self._history.add(part[piece], bins[:, piece])
                if piece.stop == due:
                    decision = self._decide()
            if tracer:
                tracer.note(self.status())
        return count, decision

    def status(self) -> VersionStatus:
        detector, inputs = self._detector, self._inputs
        changes = self._changes(inputs.detectors.findings())
        facts = detector.observations, detector.evidence, detector.p_value_counts
        return VersionStatus(self.version, self.plan, *facts, self._alarm, changes, inputs.headroom_log10)

    def _test(self, scores: Floats, crossing: Crossing | None) -> Bins:
        """The folds' p-values, as bins. The first alarm of any kind is kept, and a tie goes to the folds."""
        detector, age = self._detector, self._detector.observations
        others: list[tuple[int, Rule]] = [(crossing.row + 1, Ville(10**crossing.level_log10))] if crossing else []
        others += [(int(rule.observations) - age, rule) for rule in self.plan.rules if isinstance(rule, Lifespan)]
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
        return bins

    def _decide(self) -> Decision:
        assert self._alarm
        history, inputs, crossing = self._history, self._inputs, self._crossing
        trigger, change_point, findings = None, None, inputs.detectors.findings()
        if not isinstance(self._alarm.rule, Lifespan):
            main = history.bins()
            trigger, bins, stakes = self.plan.budget.main, main, weights()
            if crossing:
                trigger, stakes = crossing.name, inputs.detectors.stakes[crossing.signal]
                bins = inputs.recent(crossing.signal, main.shape[1])
            change_point, after = history.change_point(bins, stakes, self.plan.tolerance, self._seed)
            findings = inputs.review(after)
            voters = np.sum(gain_log10(main[:, after], weights(), self.plan.tolerance)[0] >= -np.log10(RISK))
            self._main_changed = bool(voters >= self.plan.votes)
        changes = self._changes(findings)
        return Decision(self.version, self.plan, self._alarm, trigger, dict(history.offsets), changes, change_point)

    def _changes(self, findings: list[Finding]) -> Changes:
        alarm = self._detector.alarm
        main = self._main_changed or bool(alarm and alarm.observation <= self._history.age)
        inputs = any(finding.changed for finding in findings)
        if self.plan.budget.main != ERRORS:
            return Changes(None, inputs or main, findings)
        return Changes(main, inputs if self.plan.budget.watch else None, findings)

    def state(self) -> State:
        alarm = self._alarm
        return {
            "version": self.version,
            "plan": self.plan.state(),
            "shuffle": self.shuffle.state(),
            "detector": self._detector._state(),
            "inputs": self._inputs.state(),
            "history": self._history.state(),
            "alarm": alarm and [alarm.observation, rule_state(alarm.rule), alarm.evidence],
            "main_changed": self._main_changed,
        }

    def load_state(self, state: State) -> None:
        self.shuffle.load_state(state["shuffle"])
        self._detector._load_state(state["detector"])
        self._inputs.load_state(state["inputs"])
        self._history.load_state(state["history"])
        self._main_changed = state["main_changed"]
        if state["alarm"]:
            observation, rule, evidence = state["alarm"]
            self._alarm = Alarm(observation, load_rule(rule), tuple(Evidence(*fold) for fold in evidence))
