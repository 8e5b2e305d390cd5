"""Choosing the kind of test for a model version."""

from consumer.config.monitor import MonitorSettings
from consumer.pipeline.drift.gain.check import GainRule
from consumer.pipeline.drift.late_labels import LateLabelsTest
from consumer.pipeline.drift.plan import Plan
from consumer.pipeline.drift.protocol import Calibration, Test
from consumer.pipeline.drift.segments.segmented_test import SegmentedTest
from consumer.pipeline.drift.version_test import VersionTest
from detectors.common.arrays import State


def new_test(
    version: str, settings: MonitorSettings, plan: Plan, seed: int, start: Calibration, rule: GainRule | None
) -> Test:
    if plan.segments:
        return SegmentedTest(version, plan, settings.batch, seed, rule, late=bool(settings.labels))
    kind = LateLabelsTest if settings.labels else VersionTest
    return kind(version, plan, settings.batch, seed, start, rule)


def restore_test(state: State, settings: MonitorSettings, seed: int, rule: GainRule | None) -> Test:
    """Rebuild a saved test under the plan that was saved with it, whatever the settings now say."""
    version, plan = state["version"], Plan.from_state(state["plan"])
    test: SegmentedTest | VersionTest
    if plan.segments:
        test = SegmentedTest(version, plan, settings.batch, seed, rule, late=bool(state["early_lane"]))
    else:
        kind = LateLabelsTest if "early" in state else VersionTest
        test = kind(version, plan, settings.batch, seed, Calibration(), rule)
    test.load_state(state)
    return test
