"""What the report has a section on: a model version or a segment that raised an alarm, and each other version."""

from typing import Any, NamedTuple

from consumer.bundles.bundle import Bundle
from consumer.offline.replay import Replayed
from consumer.offline.report.observations import Observations
from consumer.offline.report.trace import Trace
from consumer.pipeline.drift.decision import VersionStatus
from consumer.pipeline.drift.performance import ErrorSums
from consumer.pipeline.output.retrain_event import performance_data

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
    events = sorted((event["data"] for event in result.events), key=lambda data: data["reason"] != "drift")
    alarmed = {data["model_version"] for data in events}
    wanted = [(data["model_version"], data) for data in events]
    wanted += [(version, None) for version in trace.histories if version not in alarmed]
    shown = [(trace.histories[version].last, data) for version, data in wanted if version in trace.histories]
    found = [_subject(status, data, trace, bundle) for status, data in shown[:MOST_SUBJECTS]]
    return [each for each in found if each.observations.count], len(wanted) - len(found) + len(trace.left_out - alarmed)


def _subject(status: VersionStatus, data: dict[str, Any] | None, trace: Trace, bundle: Bundle | None) -> Subject:
    held = status.segments.deferred if status.segments else ()
    segment = data["segment"] if data else held[0] if held else None
    whose = status, segment, Observations(trace.spool, status.version, segment), data
    trained, changes = None if segment else _training_error(bundle), status.changes
    parts = ([each._asdict() for each in found if each.changed] for found in (changes.features, changes.others))
    by_the_end = [] if segment else _findings(*parts)
    if data:
        point, told = data["change_point"], _findings(data["features"], data["signals"])
        change, interval = (point["observation"], tuple(point["interval"])) if point else (None, None)
        findings = [each for each in told if each["changed"]]
        # The errors often raise the alarm before a feature's own test has seen enough.
        for each in (*({**each, "is_later": True} for each in by_the_end), *told):
            findings += [each] * all(each["input"] != other["input"] for other in findings)
        return Subject(
            *whose, data["changed"], findings, data["performance"], change, interval, data["observation"], trained
        )
    since, alarm = status.since_change if status.deferred else None, status.alarm.observation if status.alarm else None
    performance = performance_data(compared) if (compared := since or status.recent) else None
    counted_to = alarm if segment and alarm else status.age  # a segment's errors are summed only up to its alarm
    change = max(counted_to - since.after.observations + 1, 1) if since else None
    changed = {"errors": changes.errors, "inputs": changes.inputs}
    return Subject(*whose, changed, by_the_end, performance, change, None, alarm, trained)


def _findings(features: list[dict[str, Any]], others: list[dict[str, Any]]) -> list[dict[str, Any]]:
    return [
        {**each, "input": prefix + each["name"], "is_later": False}
        for prefix, found in (("feature:", features), ("", others))
        for each in found
    ]


def _training_error(bundle: Bundle | None) -> float | None:
    """The error on the bundle's held-out rows, where their scores give it."""
    if not bundle:
        return None
    fold = bundle.folds[0]
    return ErrorSums.of_calibration(
        bundle.measure, fold.calibration, len(getattr(fold.measure.model, "classes", ()))
    ).error
