"""The test of one model version whose labels come later: the inputs at once, and the errors as the labels allow."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from consumer.config.settings import BatchSettings
from consumer.pipeline.drift.decision import Decision, Tracer, VersionStatus
from consumer.pipeline.drift.input_watch import Crossing
from consumer.pipeline.drift.plan import Plan
from consumer.pipeline.drift.version_test import VersionTest
from consumer.pipeline.ordering.shuffle import Clock
from consumer.pipeline.rows import Rows
from detectors import Alarm, Ville
from detectors.common.arrays import Floats, State
from detectors.inputs.reference import Reference
from detectors.martingales.bets import SKIPPED, Bins


class _InputsOnlyTest(VersionTest):
    """Tests only the inputs of observations, which have no conformity scores until their labels arrive."""

    def _test(self, scores: Floats, crossing: Crossing | None) -> Bins:
        if crossing and not self._alarm:
            self._alarm = Alarm(self._history.age + crossing.row + 1, Ville(10**crossing.level_log10), ())
            self._crossing = crossing
        return np.full((1, len(scores)), SKIPPED, np.uint8)


class LateLabelsTest(VersionTest):
    """Tests the inputs in `watch`, as each observation arrives, and the errors in `feed`, once the label is known."""

    def __init__(
        self,
        version: str,
        plan: Plan,
        batch: BatchSettings,
        seed: int,
        calibration: Sequence[Floats] = (),
        reference: Reference | None = None,
    ) -> None:
        super().__init__(version, plan, batch, seed, calibration)
        self._early = _InputsOnlyTest(
            version, replace(plan, calibration_sizes=(0,), votes=1), batch, seed, (), reference
        )

    def watch(self, rows: Rows, names: Sequence[str], clock: Clock) -> Decision | None:
        _, decision = self._early.feed(rows, names, clock, None)
        if not decision:
            return None
        errors = super().status()
        alarm, changes = replace(decision.alarm, evidence=errors.evidence), decision.changes
        return decision._replace(plan=self.plan, alarm=alarm, changes=changes._replace(errors=errors.changes.errors))

    def feed(
        self, rows: Rows, names: Sequence[str], clock: Clock, tracer: Tracer | None
    ) -> tuple[int, Decision | None]:
        tested, decision = super().feed(rows, (), clock, tracer)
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

    def state(self) -> State:
        return {**super().state(), "early": self._early.state()}

    def load_state(self, state: State) -> None:
        super().load_state(state)
        self._early.load_state(state["early"])


def restore_test(state: State, batch: BatchSettings, seed: int) -> VersionTest:
    """Rebuild a saved test under the plan that was saved with it, whatever the settings now say."""
    test = (LateLabelsTest if "early" in state else VersionTest)(
        state["version"], Plan.from_state(state["plan"]), batch, seed
    )
    test.load_state(state)
    return test
