"""The life of an alarm. A model version has one for its whole stream, and one for each segment.

    quiet ──────────────────────────────────────────────> raised    without `min_gain`
    quiet ──> (awaiting labels) ──> held ───────────────> raised    with it, once retraining pays
    quiet, awaiting labels or held ──> expiring ────────> raised    with it, at the end of the lifespan

Each transition is a method of `AlarmState` and an entry in `_NEXT`.
"""

from dataclasses import dataclass, field
from enum import StrEnum

from consumer.pipeline.drift.decision import Decision, alarm_state, load_alarm
from consumer.pipeline.drift.performance import Performance
from consumer.pipeline.drift.plan import Plan
from detectors import Alarm
from detectors.common.arrays import Sealed, State

LABELLED, INPUTS = "labelled", "inputs"
"""The names of a version's streams. The second exists only with late labels."""


class Phase(StrEnum):
    QUIET = "quiet"
    AWAITING_LABELS = "awaiting-labels"
    """The inputs have changed, and the labelled stream has yet to get as far."""
    HELD = "held"
    """The gain check judges whether retraining would pay."""
    EXPIRING = "expiring"
    """The lifespan has ended. That is published, unless an estimate of the gain that is still due pays."""
    RAISED = "raised"
    """Its retrain event is published."""


_NEXT = {
    Phase.QUIET: {Phase.AWAITING_LABELS, Phase.HELD, Phase.EXPIRING, Phase.RAISED},
    Phase.AWAITING_LABELS: {Phase.HELD, Phase.EXPIRING, Phase.RAISED},
    Phase.HELD: {Phase.EXPIRING, Phase.RAISED},
    Phase.EXPIRING: {Phase.RAISED},
    Phase.RAISED: set(),
}


@dataclass
class AlarmState:
    phase: Phase = Phase.QUIET
    held: Decision | None = None
    """The decision that would have been published without `min_gain`."""
    expiry: Decision | None = None
    rules_met: dict[str, Alarm] = field(default_factory=dict)
    """By stream, where it first met a rule. A stream dates its change only that once."""
    _saved: Sealed | None = None

    @property
    def first_alarm(self) -> Alarm | None:
        return self.rules_met.get(LABELLED) or self.rules_met.get(INPUTS)

    def note_rule_met(self, stream: str, alarm: Alarm) -> bool:
        """Returns whether it is that stream's first."""
        if stream in self.rules_met:
            return False
        self.rules_met[stream] = alarm
        self._saved = None
        return True

    def hold(self, decision: Decision) -> None:
        self._move_to(Phase.HELD if decision.performance else Phase.AWAITING_LABELS)
        self.held = decision

    def labels_have_come(self, performance: Performance) -> None:
        assert self.held
        self._move_to(Phase.HELD)
        self.held = self.held._replace(performance=performance)

    def expire(self, decision: Decision) -> None:
        self._move_to(Phase.EXPIRING)
        self.expiry = decision

    def publish(self) -> None:
        self._move_to(Phase.RAISED)
        self.held = self.expiry = None

    def _move_to(self, phase: Phase) -> None:
        assert phase in _NEXT[self.phase], f"an alarm that is {self.phase} cannot become {phase}"
        self.phase = phase
        self._saved = None

    def state(self) -> State:
        """It is sealed, since a thousand segments' alarms would else be compared at each commit."""
        if self._saved is None:
            self._saved = Sealed(
                phase=self.phase.value,
                held=self.held.state() if self.held else None,
                expiry=self.expiry.state() if self.expiry else None,
                rules_met={stream: alarm_state(alarm) for stream, alarm in self.rules_met.items()},
            )
        return self._saved

    @classmethod
    def from_state(cls, state: State, version: str, plan: Plan) -> "AlarmState":
        return cls(
            phase=Phase(state["phase"]),
            held=Decision.from_state(state["held"], version, plan) if state["held"] else None,
            expiry=Decision.from_state(state["expiry"], version, plan) if state["expiry"] else None,
            rules_met={stream: load_alarm(alarm) for stream, alarm in state["rules_met"].items()},
        )


class Alarms:
    """A version's alarms by segment, where None is the whole stream."""

    def __init__(self) -> None:
        self.whole = AlarmState()
        self.segments: dict[str, AlarmState] = {}
        """Those of the segments that have met a rule, in the order in which they did."""
        self._event_offsets: dict[int, int] | None = None
        """Those of the whole stream's event for drift, once it has had one."""

    def of(self, segment: str | None) -> AlarmState:
        return self.whole if segment is None else self.segments.setdefault(segment, AlarmState())

    def link(self, decision: Decision) -> Decision:
        """Call it on each published decision, in their order. It tells which are part of the whole stream's change.

        A segment's is, unless that segment was surely still unchanged after the whole stream's event.
        """
        if decision.is_drift_of_whole:
            self._event_offsets = decision.offsets
        if decision.segment is None or self._event_offsets is None:
            return decision
        unchanged = decision.last_unchanged
        began_later = unchanged is not None and unchanged.offset >= self._event_offsets.get(unchanged.partition, 0)
        return decision._replace(is_part=not began_later)

    @property
    def held(self) -> list[Decision]:
        return [alarm.held for alarm in (self.whole, *self.segments.values()) if alarm.held]

    @property
    def unpublished(self) -> list[Decision]:
        """For each alarm that is not quiet or raised, the decision that it has come to."""
        decisions = (alarm.held or alarm.expiry for alarm in (self.whole, *self.segments.values()))
        return [decision for decision in decisions if decision]

    def state(self) -> State:
        return {
            "whole": self.whole.state(),
            "segments": [[name, alarm.state()] for name, alarm in self.segments.items()],
            "event_offsets": sorted(self._event_offsets.items()) if self._event_offsets else None,
        }

    def load_state(self, state: State, version: str, plan: Plan) -> None:
        self.whole = AlarmState.from_state(state["whole"], version, plan)
        self.segments = {name: AlarmState.from_state(saved, version, plan) for name, saved in state["segments"]}
        self._event_offsets = dict(state["event_offsets"]) if state["event_offsets"] else None
