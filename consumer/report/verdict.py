"""A replay's result in plain words."""

from consumer.pipeline.field_values import UNVERSIONED
from consumer.replay import Replayed

_FEW = 100


def verdict(result: Replayed) -> tuple[str, list[str]]:
    """A headline, and the sentences behind it."""
    decisions = [event["data"] for event in result.events]
    if not decisions:
        details = [
            f"No rule was met in {result.tested:,} observations. A small or very recent change can still be missed."
        ]
        if result.tested < _FEW:
            return "Too few observations to tell.", [*details, "Even a glaring change takes a few dozen to show."]
        return "No need to retrain: no change was found.", details
    details = [
        ("" if data["model_version"] == UNVERSIONED else f"Model {data['model_version']}: ") + data["message"]
        for data in decisions
    ]
    if any(data["reason"] == "drift" for data in decisions):
        caution = (
            "Sorted rows, cycles and trends also count as change. If those are harmless, use a larger --batch-size."
        )
        return "Retrain: the data has changed.", [*details, caution]
    return "Retrain: the model's planned lifespan has ended.", details
