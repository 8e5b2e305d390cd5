"""The results of a model version's test: its status at any time, and its decision to ask for a retrain."""

from collections.abc import Callable
from typing import NamedTuple

from consumer.pipeline.drift.history import ChangePoint
from consumer.pipeline.drift.plan import Plan
from detectors import Alarm, Evidence
from detectors.common.arrays import Ints
from detectors.common.values import FEATURE
from detectors.inputs.input_detectors import Finding

FEATURES_SHOWN = 10


class Changes(NamedTuple):
    errors: bool | None
    """None where that part is not watched."""
    inputs: bool | None
    findings: list[Finding]
    """From the strongest down."""

    @property
    def features(self) -> list[Finding]:
        """The first few, under their own names."""
        found = [each for each in self.findings if each.name.startswith(FEATURE)][:FEATURES_SHOWN]
        return [each._replace(name=each.name.removeprefix(FEATURE)) for each in found]

    @property
    def others(self) -> list[Finding]:
        return [each for each in self.findings if not each.name.startswith(FEATURE)]


class Decision(NamedTuple):
    version: str
    plan: Plan
    alarm: Alarm
    trigger: str | None
    """The signal that raised the alarm, or None at the end of the lifespan."""
    offsets: dict[int, int]
    """Per partition, the offset after the last event tested, up to the end of the alarm's batch."""
    changes: Changes
    change_point: ChangePoint | None


class VersionStatus(NamedTuple):
    version: str
    plan: Plan
    age: int
    evidence: tuple[Evidence, ...]
    p_value_counts: Ints
    alarm: Alarm | None
    changes: Changes
    input_headroom_log10: float | None


class Tracer(NamedTuple):
    """A callback that gets a version's status every `stride` observations, and after its last one."""

    stride: int
    note: Callable[[VersionStatus], None]
