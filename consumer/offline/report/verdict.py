"""A replay's result in plain words."""

from consumer.decoding.field_values import UNVERSIONED
from consumer.offline.replay import Replayed
from consumer.pipeline.output.message import describe_changes, describe_deferral, describe_performance

_FEW = 100


def verdict(result: Replayed) -> tuple[str, list[str]]:
    """A headline, and the sentences behind it."""
    decisions = [event["data"] for event in result.events]
    if not decisions:
        return _without_event(result)
    details = [_of_model(data["model_version"]) + data["message"] for data in decisions]
    details += [
        f"Retrain on the file's rows from number {place['offset'] + 1:,} on."
        for data in decisions[-1:]
        if data["safe_from"]
        for place in data["safe_from"]["offsets"]
    ]
    if any(data["reason"] == "drift" and data["gain"] for data in decisions):
        return "Retrain: the data has changed, and a new model would do better.", details
    if any(data["reason"] == "drift" for data in decisions):
        caution = (
            "Sorted rows, cycles and trends also count as change. If those are harmless, see `retrainwatch tune`."
            + " To be told only when retraining would pay, give --min-gain 0.05." * bool(decisions[0]["performance"])
        )
        return "Retrain: the data has changed.", [*details, caution]
    return "Retrain: the model's planned lifespan has ended.", details


def _without_event(result: Replayed) -> tuple[str, list[str]]:
    versions = result.versions
    if deferred := [_of_model(each.version) + describe_deferral(each) for each in versions if each.deferred]:
        return "No need to retrain yet: something has changed, but retraining is not shown to pay.", deferred
    errors = [
        _of_model(each.version) + text for each in versions for text in describe_performance(each.recent, "in the last")
    ]
    details = [f"No rule was met in {result.tested:,} observations. A small or very recent change can still be missed."]
    if result.tested < _FEW:
        return "Too few observations to tell.", [*details, "Even a glaring change takes a few dozen to show.", *errors]
    if changed := [each.changes for each in versions if each.changes.errors or each.changes.inputs]:
        found = [*map(describe_changes, changed), *errors, "No trigger met its rule, so this is a warning only."]
        return "No need to retrain, but something has changed.", found
    return "No need to retrain: no change was found.", [*details, *errors]


def _of_model(version: str) -> str:
    return "" if version == UNVERSIONED else f"Model {version}: "
