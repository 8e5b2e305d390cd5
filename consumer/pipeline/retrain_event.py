"""The retrain event. `consumer/schemas/retrain-event.v1.json` is its schema."""

import json
import uuid
from collections.abc import Mapping
from typing import Any

from consumer.config.settings import MonitorSettings
from consumer.pipeline.track import Decision
from detectors import Lifespan, ShiryaevRoberts

RetrainEvent = dict[str, Any]

TYPE = "retrainwatch.retrain.v1"

_ID_NAMESPACE = uuid.UUID("6f1c3c0e-7a55-4d0b-9a39-52b7e1f0c8d4")


def retrain_event(settings: MonitorSettings, decision: Decision, origin: Mapping[int, int]) -> RetrainEvent:
    """A CloudEvent, but for the `time` that the publisher adds. `origin` is where the monitor began to read.

    The id leaves out all that chance or timing can move, so a decision that is reached again has the same one.
    """
    version, plan, alarm, offsets = decision
    identity = [settings.name, version, sorted((partition, offset) for partition, offset in origin.items() if offset)]
    return {
        "specversion": "1.0",
        "id": str(uuid.uuid5(_ID_NAMESPACE, json.dumps(identity))),
        "source": f"/retrainwatch/{settings.name}",
        "type": TYPE,
        "subject": settings.name,
        "datacontenttype": "application/json",
        "data": {
            "monitor": settings.name,
            "model_version": version,
            "reason": "lifespan" if isinstance(alarm.rule, Lifespan) else "drift",
            "rule": alarm.rule.name,
            "observation": alarm.observation,
            "message": _message(decision),
            "signal": plan.signal,
            "votes": plan.votes,
            "evidence": [{"fold": fold, **evidence._asdict()} for fold, evidence in enumerate(alarm.evidence, 1)],
            "thresholds": {rule.name: rule.threshold for rule in plan.evidence_rules},
            "thresholds_log10": plan.levels_log10(alarm.observation),
            "offsets": [
                {"topic": settings.topic, "partition": partition, "offset": offset}
                for partition, offset in sorted(offsets.items())
            ],
        },
    }


def _message(decision: Decision) -> str:
    plan, alarm = decision.plan, decision.alarm
    if isinstance(alarm.rule, Lifespan):
        return f"The model reached its planned lifespan of {alarm.observation:,} observations, with no change found."
    folds = len(alarm.evidence)
    who = "the evidence" if folds == 1 else f"at least {plan.votes} of {folds} folds"
    message = f"At observation {alarm.observation:,}, {who} met the {alarm.rule} rule on the {plan.signal} scores."
    if isinstance(alarm.rule, ShiryaevRoberts):
        message += f" With no change, that happens about once in {alarm.rule.threshold:,.0f} observations."
    return message
