"""What the report has a section on: a model version or a segment that raised an alarm, and each other version."""

from typing import Any, NamedTuple

from consumer.bundles.bundle import Bundle
from consumer.bundles.held_out import held_out_errors
from consumer.offline.replay import Replayed
from consumer.offline.report.observations import Observations
from consumer.offline.report.trace import Trace
from consumer.pipeline.drift.status import VersionStatus
from consumer.pipeline.output.retrain_event import performance_data
from detectors.performance.metrics import Metric

MOST_SUBJECTS = 8


class Subject(NamedTuple):
    status: VersionStatus
    segment: str | None
    observations: Observations
    event: dict[str, Any] | None
    """Its retrain event's `data`."""
    changed: dict[str, bool | None]
    findings: list[dict[str, Any]]
    """Features and other inputs, each with `input`, its name among the monitor's inputs."""
    performance: dict[str, Any] | None
    change: int | None
    """The first observation after the change."""
    interval: tuple[int, int] | None
    alarm: int | None
    training_error: float | None

    @property
    def split(self) -> int:
        """The first observation of the later side in a comparison: the change, or else the middle."""
        return self.change or self.observations.count // 2 + 1


def subjects_of(result: Replayed, trace: Trace, bundle: Bundle | None) -> tuple[list[Subject], int]:
    """Those with an event come first. Also returns how many are left out."""
    events = sorted((event["data"] for event in result.events), key=_importance)
    alarmed = {data["model_version"] for data in events}
    wanted = [(data["model_version"], data) for data in events]
    wanted += [(version, None) for version in trace.histories if version not in alarmed]
    shown = [(trace.histories[version].last, data) for version, data in wanted if version in trace.histories]
    found = [_subject(status, data, trace, bundle) for status, data in shown[:MOST_SUBJECTS]]
    return [each for each in found if each.observations.count], len(wanted) - len(found) + len(trace.left_out - alarmed)


def _importance(data: dict[str, Any]) -> tuple[bool, bool]:
    """The whole stream's drift comes before that of segments, and both before the end of a lifespan."""
    return data["reason"] != "drift", data["segment"] is not None


def _subject(status: VersionStatus, data: dict[str, Any] | None, trace: Trace, bundle: Bundle | None) -> Subject:
    segment = status.held.segment if status.held else None
    if data:
        segment = data["segment"]
    features, others = (
        [each._asdict() for each in found if each.changed] for found in (status.changes.features, status.changes.others)
    )
    subject = Subject(
        status=status,
        segment=segment,
        observations=Observations(trace.spool, status.version, segment),
        event=None,
        changed={"errors": status.changes.errors, "inputs": status.changes.inputs},
        findings=[] if segment else _findings(features, others),
        performance=performance_data(status.recent) if status.recent else None,
        change=None,
        interval=None,
        alarm=status.alarm.observation if status.alarm else None,
        training_error=None if segment else _training_error(bundle, status.plan.metric),
    )
    return _with_event(subject, data) if data else _with_held_alarm(subject)


def _with_event(subject: Subject, data: dict[str, Any]) -> Subject:
    told = _findings(data["features"], data["signals"])
    findings = {each["input"]: each for each in told if each["changed"]}
    for each in subject.findings:  # the errors often raise the alarm before a feature's own test has seen enough
        findings.setdefault(each["input"], {**each, "is_later": True})
    for each in told:
        findings.setdefault(each["input"], each)
    point = data["change_point"]
    return subject._replace(
        event=data,
        changed=data["changed"],
        findings=list(findings.values()),
        performance=data["performance"],
        change=point["observation"] if point else None,
        interval=tuple(point["interval"]) if point else None,
        alarm=data["observation"],
    )


def _with_held_alarm(subject: Subject) -> Subject:
    held, since = subject.status.held, subject.status.since_change
    if not held or not since:
        return subject
    alarm = held.alarm.observation
    counted_to = alarm if subject.segment else subject.status.age  # a segment's errors are summed only up to its alarm
    return subject._replace(
        performance=performance_data(since), change=max(counted_to - since.after.observations + 1, 1), alarm=alarm
    )


def _findings(features: list[dict[str, Any]], others: list[dict[str, Any]]) -> list[dict[str, Any]]:
    return [
        {**each, "input": prefix + each["name"], "is_later": False}
        for prefix, found in (("feature:", features), ("", others))
        for each in found
    ]


def _training_error(bundle: Bundle | None, metric: Metric) -> float | None:
    """The error on the bundle's held-out rows, where their scores give it."""
    errors = held_out_errors(bundle, metric) if bundle else None
    return errors.error if errors else None
