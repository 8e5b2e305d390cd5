"""The retrain event. `consumer/schemas/retrain-event.v1.json` is its schema."""

from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any, NamedTuple

from consumer.config.monitor import MonitorSettings
from consumer.pipeline.drift.decision import Decision
from consumer.pipeline.drift.history import ChangePoint
from consumer.pipeline.drift.performance import Performance
from consumer.pipeline.output.message import REPLACED, describe_decision
from detectors.performance.metrics.totals import CORRECT

RetrainEvent = dict[str, Any]

TYPE = "retrainwatch.retrain.v1"

_YEAR_10000 = 253_402_300_800_000


class Context(NamedTuple):
    """What an event says beyond the decision itself."""

    id: str
    class_name: str | None
    part_of: str | None = None
    """The id of the whole stream's event for the same change."""


def retrain_event(settings: MonitorSettings, decision: Decision, context: Context) -> RetrainEvent:
    """A CloudEvent, but for the `time` that the publisher adds."""
    return {
        "specversion": "1.0",
        "id": context.id,
        "source": f"/retrainwatch/{settings.name}",
        "type": TYPE,
        "subject": settings.name,
        "datacontenttype": "application/json",
        "data": _data(settings, decision, context),
    }


def _data(settings: MonitorSettings, decision: Decision, context: Context) -> dict[str, Any]:
    plan, alarm, changes, point = decision.plan, decision.alarm, decision.changes, decision.change_point
    message = describe_decision(decision, context.class_name)
    return {
        "monitor": settings.name,
        "model_version": decision.version,
        "reason": "drift" if decision.trigger else "lifespan",
        "rule": alarm.rule.name,
        "observation": decision.training_span.last if decision.training_span else alarm.observation,
        "message": message + REPLACED if decision.replaced else message,
        "signal": plan.signal,
        "votes": plan.votes,
        "evidence": [{"fold": fold, **evidence._asdict()} for fold, evidence in enumerate(alarm.evidence, 1)],
        "thresholds": {rule.name: rule.threshold for rule in decision.rules},
        "thresholds_log10": plan.levels_log10(alarm.observation, decision.rules),
        "offsets": _places(settings.topic, decision.offsets),
        "trigger": decision.trigger,
        "changed": {"errors": changes.errors, "inputs": changes.inputs},
        "features": [finding._asdict() for finding in changes.features],
        "signals": [finding._asdict() for finding in changes.others],
        "autocorrelation": bool(point and point.autocorrelation),
        "change_point": {"observation": point.observation, "interval": list(point.interval)} if point else None,
        "safe_from": _safe_from(settings.topic, point) if point else None,
        "performance": performance_data(decision.performance) if decision.performance else None,
        "gain": decision.gain._asdict() if decision.gain else None,
        "class": context.class_name,
        "segment": decision.segment,
        "part_of": context.part_of,
        "replaced": decision.replaced,
    }


def performance_data(performance: Performance) -> dict[str, Any]:
    before, after = performance
    data: dict[str, Any] = {"metric": performance.metric.name, "before": before.error, "after": after.error}
    if CORRECT in performance.metric.statistics:
        data["accuracy"] = {"before": before.accuracy, "after": after.accuracy}
    return data


def _safe_from(topic: str, point: ChangePoint) -> dict[str, Any]:
    return {"time": _time(point.safe_time), "offsets": _places(topic, point.safe_offsets)}


def _places(topic: str, offsets: Mapping[int, int]) -> list[dict[str, Any]]:
    return [{"topic": topic, "partition": partition, "offset": offset} for partition, offset in sorted(offsets.items())]


def _time(milliseconds: int) -> str | None:
    """None for events that carry no time, as a file's rows do not."""
    if not 0 < milliseconds < _YEAR_10000:
        return None
    return datetime.fromtimestamp(milliseconds / 1000, UTC).isoformat(timespec="milliseconds")
