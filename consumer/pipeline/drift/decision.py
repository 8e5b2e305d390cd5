"""The results of a model version's test: its status at any time, and its decision to ask for a retrain."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from consumer.pipeline.drift.class_match import Mismatch
from consumer.pipeline.drift.history import ChangePoint
from consumer.pipeline.drift.performance import Performance
from consumer.pipeline.drift.plan import Plan, load_rule, rule_state
from consumer.pipeline.rows import Rows
from detectors import Alarm, Evidence
from detectors.common.arrays import Ints, State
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
        return cls(state[0], state[1], [Finding(*finding) for finding in state[2]])


class Payoff(NamedTuple):
    """The first and the last observation of the data that a gain assumes the team to retrain on."""

    first: int
    last: int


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
    """None with no labels."""
    gain: Gain | None = None
    payoff: Payoff | None = None
    """Set if `min_gain` held the alarm back until retraining would pay."""
    class_code: float | None = None
    """The class whose own test raised the alarm."""
    segment: str | None = None

    def state(self) -> State:
        """Only a decision that is held back is saved, so it has no gain yet."""
        point = self.change_point
        return {
            "alarm": alarm_state(self.alarm),
            "trigger": self.trigger,
            "offsets": sorted(self.offsets.items()),
            "changes": self.changes,
            "change_point": point and {**point._asdict(), "safe_offsets": sorted(point.safe_offsets.items())},
            "performance": self.performance and self.performance.state(),
            "subject": [self.class_code, self.segment],
        }

    @classmethod
    def from_state(cls, state: State, version: str, plan: Plan) -> "Decision":
        if point := state["change_point"]:
            fields = {"interval": tuple(point["interval"]), "safe_offsets": dict(point["safe_offsets"])}
            point = ChangePoint(**{**point, **fields})
        facts = state["trigger"], dict(state["offsets"]), Changes.from_state(state["changes"]), point
        performance = state["performance"] and Performance.from_state(state["performance"])
        return cls(
            version, plan, load_alarm(state["alarm"]), *facts, performance, None, None, *state.get("subject", ())
        )


class SegmentStatus(NamedTuple):
    name: str
    age: int
    headroom_log10: float
    """How far it is below the nearest level that raises its alarm."""
    alarmed: bool


class SegmentsStatus(NamedTuple):
    tested: int
    pooled_observations: int
    """Those of the segments past `max_segments`, which share one test."""
    alarmed: int
    worst: list[SegmentStatus]
    deferred: Sequence[str] = ()
    """Those whose alarms `min_gain` holds back."""


class Coverage(NamedTuple):
    """What tells whether a version's test can judge."""

    seen: int
    """The observations that have reached it, whether they are tested or still wait."""
    tested: int
    """Those whose inputs are tested."""
    watched: list[str]
    coming: list[str]
    """The inputs that have had some values, but not yet enough to be watched."""
    odd: dict[str, str]
    """As `Placing.odd`."""
    vanishing: list[str]
    mismatch: Mismatch | None
    first_segments: Sequence[str] = ()
    in_young_segments: int = 0
    """The observations of the segments that have too few to show a change."""
    alarms_unjudged: int = 0
    """The segments' alarms that wait for their turn to have their gain estimated."""


class VersionStatus(NamedTuple):
    version: str
    plan: Plan
    age: int
    evidence: tuple[Evidence, ...]
    p_value_counts: Ints
    alarm: Alarm | None
    changes: Changes
    input_headroom_log10: float | None
    recent: Performance | None
    """The recent error against its baseline. None with no labels."""
    since_change: Performance | None
    deferred: bool
    """Whether `min_gain` holds the alarm back."""
    gain: Gain | None
    class_headroom_log10: float | None = None
    segments: SegmentsStatus | None = None


class Tracer(NamedTuple):
    """A callback that gets a version's status every `stride` observations, and after its last one."""

    stride: int
    note: Callable[[VersionStatus], None]
    tested: Callable[[Rows], None] = lambda _: None
    """Gets the rows of whole batches, before they are tested."""


def alarm_state(alarm: Alarm) -> list[Any]:
    return [alarm.observation, rule_state(alarm.rule), alarm.evidence]


def load_alarm(state: list[Any]) -> Alarm:
    return Alarm(state[0], load_rule(state[1]), tuple(Evidence(*fold) for fold in state[2]))
