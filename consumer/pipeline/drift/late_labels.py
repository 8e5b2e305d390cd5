"""The test of one model version whose labels come later: the inputs at once, and the errors as the labels allow."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from consumer.config.monitor import BatchSettings
from consumer.pipeline.drift.decision import Coverage, Decision, Tracer, VersionStatus
from consumer.pipeline.drift.gain.check import GainRule
from consumer.pipeline.drift.history import at_or_after
from consumer.pipeline.drift.plan import Plan
from consumer.pipeline.drift.protocol import Calibration, Feeding
from consumer.pipeline.drift.signals.bank import Crossing
from consumer.pipeline.drift.version_test import VersionTest
from consumer.pipeline.ordering.shuffle import Batches, Clock
from consumer.pipeline.rows import Rows, no_values
from detectors import Alarm, Ville
from detectors.common.arrays import Floats, State
from detectors.common.values import Values
from detectors.martingales.bets import SKIPPED, Bins


class _InputsOnlyTest(VersionTest):
    """Tests only the inputs of observations, which have no conformity scores until their labels arrive."""

    def _prepare(self, rows: Rows, names: Sequence[str]) -> tuple[Rows, Values, list[str]]:
        return rows, *self._preparation.inputs(rows, names)

    def _test(self, scores: Floats, crossing: Crossing | None) -> Bins:
        if crossing and not self._alarm:
            self._alarm = Alarm(self._history.age + crossing.row + 1, Ville(10**crossing.level_log10), ())
            self._crossing = crossing
        return np.full((1, len(scores)), SKIPPED, np.uint8)


class LateLabelsTest(VersionTest):
    """Tests the inputs as each observation arrives, and the errors once the label is known."""

    def __init__(
        self,
        version: str,
        plan: Plan,
        batch: BatchSettings,
        seed: int,
        start: Calibration,
        rule: GainRule | None = None,
    ) -> None:
        super().__init__(version, plan, batch, seed, start._replace(reference=None), rule)
        single = replace(plan, calibration_sizes=(0,), votes=1, class_risk=0.0, rate_risk=0.0)
        self._early = _InputsOnlyTest(version, single, batch, seed, Calibration(reference=start.reference))

    def step(self, arrived: Rows, labelled: Rows, feeding: Feeding) -> tuple[int, list[Decision]]:
        early = self._watch(arrived, feeding.names, feeding.clock)
        count, decisions = super().step(arrived, labelled, feeding)
        return count, decisions or ([early] if early else [])

    def is_idle(self, clock: Clock) -> bool:
        return self._early.is_idle(clock) and super().is_idle(clock)

    def _watch(self, rows: Rows, names: Sequence[str], clock: Clock) -> Decision | None:
        _, decision = self._early.feed(rows, names, clock, None)
        if not decision or self._alarm:
            return None
        errors = super().status()
        alarm, changes = replace(decision.alarm, evidence=errors.evidence), decision.changes
        decision = decision._replace(
            plan=self.plan, alarm=alarm, changes=changes._replace(errors=errors.changes.errors)
        )
        if self.gain_check:
            self.gain_check.hold(decision)
            return None
        return self._with_performance(decision)

    def feed(
        self, rows: Rows, names: Sequence[str], clock: Clock, tracer: Tracer | None
    ) -> tuple[int, Decision | None]:
        tested, decision = super().feed(rows, names, clock, tracer)
        return tested, decision and decision._replace(
            changes=self._early.status().changes._replace(errors=decision.changes.errors)
        )

    def status(self) -> VersionStatus:
        errors, inputs = super().status(), self._early.status()
        return errors._replace(
            alarm=errors.alarm or inputs.alarm,
            changes=inputs.changes._replace(errors=errors.changes.errors),
            input_headroom_log10=inputs.input_headroom_log10,
        )

    def coverage(self) -> Coverage:
        return self._early.coverage()._replace(mismatch=self._preparation.class_match.mismatch)

    def _prepare(self, rows: Rows, names: Sequence[str]) -> tuple[Rows, Values, list[str]]:
        return self._preparation.scored(rows), no_values(len(rows)), []

    def _due(self, batches: Batches, age: int) -> int:
        """An alarm on the inputs that the gain check holds is due once the labelled rows have caught up with it."""
        own, check = super()._due(batches, age), self.gain_check
        if not check or not check.alarm or (check.opens_at is not None and check.opens_at <= age):
            return own
        later = np.flatnonzero(at_or_after(batches.rows.partitions, batches.rows.offsets, check.alarm.offsets))
        return min(filter(None, [own, batches.end_of(int(later[0])) if len(later) else 0]), default=0)

    def _decide(self, alarm: Alarm | None) -> Decision:
        held = self.gain_check and self.gain_check.alarm
        if held and (not alarm or alarm.observation > self._history.age):
            return self._with_performance(held)
        return super()._decide(alarm)

    def _with_performance(self, decision: Decision) -> Decision:
        assert decision.change_point
        after = self._history.from_offsets(decision.change_point.safe_offsets)
        return decision._replace(performance=self._errors.split(after))

    def state(self) -> State:
        return {**super().state(), "early": self._early.state()}

    def load_state(self, state: State) -> None:
        super().load_state(state)
        self._early.load_state(state["early"])
