"""A replay's result in plain words."""

from collections import Counter
from typing import Any

from consumer.common.words import counted
from consumer.decoding.field_values import UNVERSIONED
from consumer.offline.replay import Replayed
from consumer.pipeline.output.message import REPLACED, describe_changes, describe_deferral, describe_performance


def verdict(result: Replayed) -> tuple[str, list[str]]:
    """A headline, and the sentences behind it. `result.warnings` go with them."""
    if result.verdict == "retrain":
        return _retrain(result)
    versions = result.versions
    deferred = [_of_model(each.version) + describe_deferral(each) for each in versions if each.deferred]
    errors = [
        _of_model(each.version) + text for each in versions for text in describe_performance(each.recent, "in the last")
    ]
    changed = [describe_changes(each.changes) for each in versions if each.changes.errors or each.changes.inputs]
    if result.verdict == "inconclusive":
        first, *others = (caution.text for caution in result.cautions if caution.hides_alarm)
        return f"Inconclusive: {first}", [*others, *(deferred or [*changed, *errors])]
    if deferred:
        return "No need to retrain yet: something has changed, but retraining is not shown to pay.", deferred
    if changed:
        found = [*changed, *errors, "No trigger met its rule, so this is a warning only."]
        return "No need to retrain, but something has changed.", found
    quiet = f"No rule was met in {result.tested:,} observations. A small or very recent change can still be missed."
    return "No need to retrain: no change was found.", [quiet, *errors]


def _retrain(result: Replayed) -> tuple[str, list[str]]:
    parts = Counter(event["data"]["part_of"] for event in result.events)
    events = [event for event in result.events if not event["data"]["part_of"]]
    details = [_describe_event(event["data"], parts[event["id"]], result) for event in events]
    decisions = [event["data"] for event in events]
    if safe_from := decisions[-1]["safe_from"]:
        details.append(_which_rows(safe_from, result))
    drifts = [data for data in decisions if data["reason"] == "drift"]
    if not drifts:
        return "Retrain: the model's planned lifespan has ended.", details
    if any(data["gain"] for data in drifts):
        return "Retrain: the data has changed, and a new model would do better.", details
    caution = "Sorted rows, cycles and trends also count as change. If those are harmless, see `retrainwatch tune`."
    if decisions[0]["performance"]:
        caution += " To be told only when retraining would pay, give --min-gain 0.05."
    return "Retrain: the data has changed.", [*details, caution]


def _describe_event(data: dict[str, Any], parts: int, result: Replayed) -> str:
    """`parts` is how many segments' events are for the same change."""
    text = _of_model(data["model_version"]) + str(data["message"])
    if parts:
        text += f" The same change raised an alarm in {counted(parts, 'segment')}."
    is_serving = any(each.version == data["model_version"] for each in result.versions)
    if not is_serving and not data["replaced"]:
        text += REPLACED
    return text


def _which_rows(safe_from: dict[str, Any], result: Replayed) -> str:
    first = min((place["offset"] for place in safe_from["offsets"]), default=0) + 1
    if first > result.rows:
        return "The change lies in the file's last rows, so retrain on newer data than the file holds."
    if result.was_sorted:
        return f"Retrain on the rows from {safe_from['time']} on."
    return f"Retrain on the file's rows from number {first:,} on."


def _of_model(version: str) -> str:
    return "" if version == UNVERSIONED else f"Model {version}: "
