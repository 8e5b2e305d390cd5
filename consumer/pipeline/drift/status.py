"""The state of affairs of one model version's test."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from consumer.pipeline.drift.class_match import Mismatch
from consumer.pipeline.drift.decision import Changes, Decision
from consumer.pipeline.drift.performance import Performance
from consumer.pipeline.drift.plan import Plan
from detectors import Alarm, Evidence
from detectors.common.arrays import Ints
from detectors.performance.gain import Gain
from detectors.performance.misfit import Misfit


class SegmentStatus(NamedTuple):
    name: str
    age: int
    headroom_log10: float
    """How far it is below the nearest level that raises its alarm."""
    alarmed: bool
    """Whether its retrain event is published."""
    deferred: bool
    """Whether `min_gain` holds its alarm back."""


class SegmentsStatus(NamedTuple):
    tested: int
    overflow_observations: int
    """Those of the segments past `max_segments`, which share one test."""
    alarmed: int
    worst: list[SegmentStatus]
    deferred: Sequence[str]
    """Those whose alarms `min_gain` holds back."""


class VersionStatus(NamedTuple):
    version: str
    plan: Plan
    age: int
    evidence: tuple[Evidence, ...]
    """Each fold's. With segments, that of the segment that is nearest to its alarm."""
    p_value_counts: Ints
    headrooms_log10: dict[str, float]
    """By kind of signal, how far its nearest trigger is below its level. The main signal's follows from `evidence`."""
    changes: Changes
    alarm: Alarm | None
    """Where the whole stream first met a rule."""
    held: Decision | None
    """The alarm that `min_gain` holds back: the whole stream's, or else a segment's."""
    gain: Gain | None
    since_change: Performance | None
    """Like `gain`, it is a segment's if `held` is."""
    recent: Performance | None
    """The recent error against its baseline. None with no labels."""
    segments: SegmentsStatus | None

    @property
    def deferred(self) -> bool:
        return self.held is not None

    def as_json(self) -> dict[str, Any]:
        alarm = self.alarm
        described = {
            "model_version": self.version,
            "age": self.age,
            "alarm": {"rule": alarm.rule.name, "observation": alarm.observation} if alarm else None,
            "deferred": self.deferred,
            "changed": {"errors": self.changes.errors, "inputs": self.changes.inputs},
            "features": [finding._asdict() for finding in self.changes.features],
            "evidence": [evidence._asdict() for evidence in self.evidence],
        }
        if self.segments:
            described["worst_segments"] = [segment._asdict() for segment in self.segments.worst]
        return described


class Coverage(NamedTuple):
    """What tells whether a version's test can judge."""

    seen: int
    """The observations that have reached it, whether they are tested or still wait."""
    tested: int
    """Those whose inputs are tested."""
    watched: list[str]
    coming: list[str]
    """The inputs that have had some values, but not yet enough to be watched."""
    unsuitable_inputs: dict[str, str]
    """As in `BinWarmUp`."""
    vanishing: list[str]
    mismatch: Mismatch | None
    misfit: Misfit | None
    first_segments: Sequence[str]
    in_young_segments: int
    """The observations of the segments that have too few to show a change."""
    alarms_unjudged: int
    """The segments' alarms that wait for their turn to have their gain estimated."""
