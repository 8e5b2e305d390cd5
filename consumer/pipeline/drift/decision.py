"""A decision to ask for a retrain, with all that its event says."""

from typing import Any, NamedTuple

from consumer.pipeline.drift.history import ChangePoint
from consumer.pipeline.drift.performance import Performance
from consumer.pipeline.drift.plan import Plan, load_rule, rule_state
from detectors import Alarm, Evidence
from detectors.alarms.rules import EvidenceRule
from detectors.common.arrays import State
from detectors.common.values import FEATURE
from detectors.inputs.input_detectors import Finding
from detectors.performance.gain import Gain

FEATURES_SHOWN = 10


class Changes(NamedTuple):
    errors: bool | None
    """None where that part is not watched."""
    inputs: bool | None
    findings: list[Finding]
    """From the strongest down."""

    @classmethod
    def of(cls, plan: Plan, main_changed: bool, findings: list[Finding]) -> "Changes":
        """With no labels, the main signal is one of the inputs."""
        inputs_changed = any(finding.changed for finding in findings)
        if not plan.has_labels:
            return cls(errors=None, inputs=inputs_changed or main_changed, findings=findings)
        return cls(errors=main_changed, inputs=inputs_changed if plan.budget.watch else None, findings=findings)

    @property
    def features(self) -> list[Finding]:
        """The first few, under their own names."""
        found = [each for each in self.findings if each.name.startswith(FEATURE)][:FEATURES_SHOWN]
        return [each._replace(name=each.name.removeprefix(FEATURE)) for each in found]

    @property
    def others(self) -> list[Finding]:
        return [each for each in self.findings if not each.name.startswith(FEATURE)]

    @classmethod
    def from_state(cls, state: list[Any]) -> "Changes":
        errors, inputs, findings = state
        return cls(errors, inputs, [Finding(*finding) for finding in findings])


class TrainingSpan(NamedTuple):
    """The first and the last observation of the data that a gain assumes the team to retrain on."""

    first: int
    last: int


class Place(NamedTuple):
    partition: int
    offset: int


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
    performance: Performance | None
    """None with no labels, and while an alarm on the inputs waits for them."""
    class_code: float | None = None
    """The class whose own test raised the alarm."""
    segment: str | None = None
    last_unchanged: Place | None = None
    """For a segment, an observation that surely came before its change, and the last one known to."""
    is_part: bool = False
    """Whether the whole stream has had its event for this segment's change. It is set on publishing."""
    gain: Gain | None = None
    training_span: TrainingSpan | None = None
    """Set if `min_gain` held the alarm back until retraining would pay."""
    replaced: bool = False
    """Whether the version had left service at the place in the topics where the decision was reached."""
    position: int = 0
    """That place among one poll's rows, which orders the poll's events. It is not saved."""

    @property
    def is_drift_of_whole(self) -> bool:
        return self.segment is None and self.trigger is not None

    @property
    def rules(self) -> list[EvidenceRule]:
        """Those that the alarm's evidence was held against."""
        if self.is_drift_of_whole and self.plan.pooled_share:
            return [self.plan.pooled_rule]
        return self.plan.evidence_rules

    def state(self) -> State:
        """Only a decision that is held back is saved, so it has no gain yet."""
        return {
            "alarm": alarm_state(self.alarm),
            "trigger": self.trigger,
            "offsets": sorted(self.offsets.items()),
            "changes": self.changes,
            "change_point": self.change_point.state() if self.change_point else None,
            "performance": self.performance.state() if self.performance else None,
            "class_code": self.class_code,
            "segment": self.segment,
            "last_unchanged": self.last_unchanged,
            "replaced": self.replaced,
        }

    @classmethod
    def from_state(cls, state: State, version: str, plan: Plan) -> "Decision":
        point, performance = state["change_point"], state["performance"]
        return cls(
            version=version,
            plan=plan,
            alarm=load_alarm(state["alarm"]),
            trigger=state["trigger"],
            offsets=dict(state["offsets"]),
            changes=Changes.from_state(state["changes"]),
            change_point=ChangePoint.from_state(point) if point else None,
            performance=Performance.from_state(performance, plan.metric) if performance else None,
            class_code=state["class_code"],
            segment=state["segment"],
            last_unchanged=Place(*state["last_unchanged"]) if state["last_unchanged"] else None,
            replaced=state["replaced"],
        )


def alarm_state(alarm: Alarm) -> list[Any]:
    return [alarm.observation, rule_state(alarm.rule), alarm.evidence]


def load_alarm(state: list[Any]) -> Alarm:
    observation, rule, evidence = state
    return Alarm(observation, load_rule(rule), tuple(Evidence(*fold) for fold in evidence))
