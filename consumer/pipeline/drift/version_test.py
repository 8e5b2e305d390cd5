"""The test of one model version: its parts, its status and its saved state. `driver.py` moves it on."""

from consumer.config.monitor import BatchSettings
from consumer.pipeline.drift.alarm import INPUTS, LABELLED, Alarms
from consumer.pipeline.drift.context import Calibration
from consumer.pipeline.drift.decision import Changes, Decision
from consumer.pipeline.drift.gain.check import GainCheck
from consumer.pipeline.drift.gain.rule import GainRule
from consumer.pipeline.drift.performance import ErrorLog
from consumer.pipeline.drift.plan import Plan
from consumer.pipeline.drift.segments.detectors import strongest_first
from consumer.pipeline.drift.segments.summary import evidence_of_worst, in_young_segments, segments_status
from consumer.pipeline.drift.signals.choice import signals_for
from consumer.pipeline.drift.signals.inputs import InputSignal
from consumer.pipeline.drift.status import Coverage, SegmentsStatus, VersionStatus
from consumer.pipeline.drift.stream import Stream
from consumer.pipeline.ordering.shuffle import Clock, Shuffle
from detectors import Evidence
from detectors.common.arrays import State
from detectors.inputs.input_detectors import Finding


class VersionTest:
    """With late labels it has two streams: the inputs are tested at once, and the errors as the labels allow.

    Otherwise the labelled stream is the input stream too.
    """

    def __init__(
        self,
        version: str,
        plan: Plan,
        *,
        batch: BatchSettings,
        seed: int,
        start: Calibration,
        gain_rule: GainRule | None = None,
        has_late_labels: bool = False,
    ) -> None:
        self.version = version
        self.plan = plan
        self.seed = seed
        signals = signals_for(plan, seed, start, has_scores=True, has_inputs=not has_late_labels)
        self.labelled = self.inputs = Stream(LABELLED, plan, batch, seed, signals)
        if has_late_labels:
            signals = signals_for(plan, seed, start, has_scores=False, has_inputs=True)
            self.inputs = Stream(INPUTS, plan, batch, seed, signals)
        self.errors = ErrorLog(plan.metric, None if plan.segments else start.errors)
        if start.outcomes is not None:
            self.labelled.preparation.metric_fit.use_held_out(start.outcomes)
        self.alarms = Alarms()
        self.gain = GainCheck(gain_rule, plan, seed, self.alarms, self.labelled) if gain_rule else None
        self.main_changed = False
        """Whether dating an alarm has shown a change in the main signal, even if that has met no rule itself."""
        self.unjudged: list[Decision] = []
        """Alarms that were held back until `min_gain` was taken away. The next step publishes them."""

    @property
    def has_late_labels(self) -> bool:
        return self.inputs is not self.labelled

    @property
    def streams(self) -> list[Stream]:
        return [self.labelled, self.inputs] if self.has_late_labels else [self.labelled]

    @property
    def age(self) -> int:
        """How many observations have had their main signal tested."""
        return self.labelled.age

    @property
    def shuffle(self) -> Shuffle:
        return self.labelled.shuffle

    def is_idle(self, clock: Clock) -> bool:
        """Whether a step with no rows would do nothing."""
        if self.unjudged or (self.gain and self.gain.estimates_due):
            return False
        return not any(stream.shuffle.may_close(clock) for stream in self.streams)

    def changes(self, findings: list[Finding] | None = None) -> Changes:
        """Those of the whole stream, with these findings or else with the inputs' present ones."""
        main_changed = self.main_changed or self.labelled.main_changed
        return Changes.of(self.plan, main_changed, self.inputs.findings() if findings is None else findings)

    def changes_anywhere(self) -> Changes:
        """Those of the whole stream and of single segments."""
        if not (self.labelled.segments and self.inputs.segments):
            return self.changes()
        main_changed = self.main_changed or self.labelled.main_changed or self.labelled.segments.main_changed_in_any
        findings = strongest_first([*self.inputs.findings(), *self.inputs.segments.findings_in_any()])
        return Changes.of(self.plan, main_changed, findings)

    def evidence(self) -> tuple[Evidence, ...]:
        return self._evidence(self._segments_status())

    def status(self) -> VersionStatus:
        held = next(iter(self._held()), None)
        subject = held.segment if held else None
        segments = self._segments_status()
        main = self.labelled.folds or self.labelled.segments
        assert main
        since_change = held.performance if held and subject is not None else self.errors.since_change
        return VersionStatus(
            version=self.version,
            plan=self.plan,
            age=self.age,
            evidence=self._evidence(segments),
            p_value_counts=main.p_value_counts.copy(),
            headrooms_log10=self.inputs.headrooms_log10() | self.labelled.headrooms_log10(),
            changes=self.changes_anywhere(),
            alarm=self.alarms.whole.first_alarm,
            held=held,
            gain=self.gain.gain_of(subject) if self.gain else None,
            since_change=self.gain.beside_gain(subject, since_change) if self.gain else since_change,
            recent=self.errors.recent if self.plan.has_labels else None,
            segments=segments,
        )

    def _held(self) -> list[Decision]:
        """Those whose gain is being estimated come first."""
        waiting = set(self.gain.waiting if self.gain else ())
        return sorted(self.alarms.held, key=lambda decision: decision.segment in waiting)

    def _segments_status(self) -> SegmentsStatus | None:
        detectors = [stream.segments for stream in self.streams if stream.segments]
        if not detectors:
            return None
        deferred = [decision.segment for decision in self._held() if decision.segment is not None]
        return segments_status(detectors, self.alarms, deferred)

    def _evidence(self, segments: SegmentsStatus | None) -> tuple[Evidence, ...]:
        if self.labelled.folds:
            return self.labelled.folds.evidence
        assert self.labelled.segments
        assert segments
        return (evidence_of_worst(self.labelled.segments, segments),)

    def coverage(self) -> Coverage:
        stream = self.inputs
        if segments := stream.segments:
            warm_up = segments.columns.warm_up
            watched = [name for name in segments.columns.names if isinstance(name, str)]
            vanishing = []
        else:
            inputs = stream.signals["inputs"]
            assert isinstance(inputs, InputSignal)
            warm_up = inputs.warm_up
            watched = inputs.watched
            vanishing = inputs.vanishing()
        return Coverage(
            seen=stream.age + len(stream.shuffle) + stream.shuffle.left_out,
            tested=stream.age,
            watched=watched,
            coming=list(warm_up.values),
            unsuitable_inputs=warm_up.unsuitable_inputs,
            vanishing=vanishing,
            mismatch=self.labelled.preparation.class_match.mismatch,
            misfit=self.labelled.preparation.metric_fit.misfit,
            first_segments=list(segments.numbers)[:2] if segments else [],
            in_young_segments=in_young_segments(segments) if segments else 0,
            alarms_unjudged=len(self.gain.waiting) if self.gain else 0,
        )

    def state(self) -> State:
        return {
            "version": self.version,
            "plan": self.plan.state(),
            "streams": {stream.name: stream.state() for stream in self.streams},
            "errors": self.errors.state(),
            "alarms": self.alarms.state(),
            "gain": self.gain.state() if self.gain and not self.unjudged else None,
            "main_changed": self.main_changed,
        }

    @classmethod
    def from_state(cls, state: State, batch: BatchSettings, seed: int, gain_rule: GainRule | None) -> "VersionTest":
        """Under the plan that was saved with it, whatever the settings now say."""
        test = cls(
            state["version"],
            Plan.from_state(state["plan"]),
            batch=batch,
            seed=seed,
            start=Calibration(),
            gain_rule=gain_rule,
            has_late_labels=INPUTS in state["streams"],
        )
        for stream in test.streams:
            stream.load_state(state["streams"][stream.name])
        test.errors.load_state(state["errors"])
        test.alarms.load_state(state["alarms"], test.version, test.plan)
        test.main_changed = state["main_changed"]
        if test.gain and state["gain"]:
            test.gain.load_state(state["gain"], test.version)
        else:
            test.unjudged = test.alarms.unpublished
        return test
