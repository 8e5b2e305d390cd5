"""A replay's result in plain words."""

from consumer.decoding.field_values import UNVERSIONED
from consumer.offline.replay import Replayed
from consumer.pipeline.output.message import describe_changes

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
        if changed := [
            version.changes for version in result.versions if version.changes.errors or version.changes.inputs
        ]:
            found = [*map(describe_changes, changed), "No trigger met its rule, so this is a warning only."]
            return "No need to retrain, but something has changed.", found
        return "No need to retrain: no change was found.", details
    details = [
        ("" if data["model_version"] == UNVERSIONED else f"Model {data['model_version']}: ") + data["message"]
        for data in decisions
    ]
    details += [
        f"Retrain on the file's rows from number {place['offset'] + 1:,} on."
        for data in decisions[-1:]
        if data["safe_from"]
        for place in data["safe_from"]["offsets"]
    ]
    if any(data["reason"] == "drift" for data in decisions):
        caution = "Sorted rows, cycles and trends also count as change. If those are harmless, see `retrainwatch tune`."
        return "Retrain: the data has changed.", [*details, caution]
    return "Retrain: the model's planned lifespan has ended.", details
