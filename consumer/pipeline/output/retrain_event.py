"""The retrain event. `consumer/schemas/retrain-event.v1.json` is its schema."""

from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any, NamedTuple

from consumer.config.monitor import MonitorSettings
from consumer.pipeline.drift.decision import Decision
from consumer.pipeline.drift.performance import BRIER_SCORE, Performance
from consumer.pipeline.output.message import REPLACED, describe_decision

RetrainEvent = dict[str, Any]

TYPE = "retrainwatch.retrain.v1"

_YEAR_10000 = 253_402_300_800_000


class Context(NamedTuple):
    """What an event says beyond the decision itself."""

    id: str
    class_name: str | None
    replaced: bool
    """Whether the model version has left service by now."""


def retrain_event(settings: MonitorSettings, decision: Decision, context: Context) -> RetrainEvent:
    """A CloudEvent, but for the `time` that the publisher adds."""
    version, plan, alarm, trigger, offsets, changes, change_point, performance, gain, payoff, _, segment = decision
    return {
        "specversion": "1.0",
        "id": context.id,
        "source": f"/retrainwatch/{settings.name}",
        "type": TYPE,
        "subject": settings.name,
        "datacontenttype": "application/json",
        "data": {
            "monitor": settings.name,
            "model_version": version,
            "reason": "drift" if trigger else "lifespan",
            "rule": alarm.rule.name,
            "observation": payoff.last if payoff else alarm.observation,
            "message": describe_decision(decision, context.class_name) + REPLACED * context.replaced,
            "signal": plan.signal,
            "votes": plan.votes,
            "evidence": [{"fold": fold, **evidence._asdict()} for fold, evidence in enumerate(alarm.evidence, 1)],
            "thresholds": {rule.name: rule.threshold for rule in plan.evidence_rules},
            "thresholds_log10": plan.levels_log10(alarm.observation),
            "offsets": _places(settings.topic, offsets),
            "trigger": trigger,
            "changed": {"errors": changes.errors, "inputs": changes.inputs},
            "features": [finding._asdict() for finding in changes.features],
            "signals": [finding._asdict() for finding in changes.others],
            "autocorrelation": bool(change_point and change_point.autocorrelation),
            "change_point": change_point
            and {"observation": change_point.observation, "interval": list(change_point.interval)},
            "safe_from": change_point
            and {"time": _time(change_point.safe_time), "offsets": _places(settings.topic, change_point.safe_offsets)},
            "performance": performance and performance_data(performance),
            "gain": gain and gain._asdict(),
            "class": context.class_name,
            "segment": segment,
            "replaced": context.replaced,
        },
    }


def performance_data(performance: Performance) -> dict[str, Any]:
    metric, before, after = performance
    accuracy = {"accuracy": {"before": before.accuracy, "after": after.accuracy}} if metric == BRIER_SCORE else {}
    return {"metric": metric, "before": before.error, "after": after.error, **accuracy}


def _places(topic: str, offsets: Mapping[int, int]) -> list[dict[str, Any]]:
    return [{"topic": topic, "partition": partition, "offset": offset} for partition, offset in sorted(offsets.items())]


def _time(milliseconds: int) -> str | None:
    """None for events that carry no time, as a file's rows do not."""
    if not 0 < milliseconds < _YEAR_10000:
        return None
    return datetime.fromtimestamp(milliseconds / 1000, UTC).isoformat(timespec="milliseconds")
