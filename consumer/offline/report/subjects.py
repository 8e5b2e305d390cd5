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
    events = [event["data"] for event in result.events]
    alarmed = {data["model_version"] for data in events}
    wanted = [(data["model_version"], data) for data in events]
    wanted += [(version, None) for version in trace.histories if version not in alarmed]
    shown = [(trace.histories[version].last, data) for version, data in wanted if version in trace.histories]
    found = [_subject(status, data, trace, bundle) for status, data in shown[:MOST_SUBJECTS]]
    return [each for each in found if each.observations.count], len(wanted) - len(found) + len(trace.left_out - alarmed)


def _subject(status: VersionStatus, data: dict[str, Any] | None, trace: Trace, bundle: Bundle | None) -> Subject:
    observations, trained = (
        Observations(trace.spool, status.version, data["segment"] if data else None),
        _training_error(bundle),
    )
    changes, since = status.changes, status.since_change if status.deferred else None
    by_the_end = _findings(
        *([each._asdict() for each in found if each.changed] for found in (changes.features, changes.others))
    )
    if data:
        point, told = data["change_point"], _findings(data["features"], data["signals"])
        change, interval = (point["observation"], tuple(point["interval"])) if point else (None, None)
        findings = [each for each in told if each["changed"]]
        later = [] if data["segment"] else [{**each, "is_later": True} for each in by_the_end]
        for each in (*later, *told):  # the errors often raise the alarm before a feature's own test has seen enough
            findings += [each] * all(each["input"] != other["input"] for other in findings)
        facts = data["changed"], findings, data["performance"], change, interval, data["observation"]
        return Subject(status, observations, data, *facts, None if data["segment"] else trained)
    performance = performance_data(compared) if (compared := since or status.recent) else None
    change = max(status.age - since.after.observations + 1, 1) if since else None
    alarm = status.alarm.observation if status.alarm else None
    changed = {"errors": changes.errors, "inputs": changes.inputs}
    return Subject(status, observations, None, changed, by_the_end, performance, change, None, alarm, trained)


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
