"""Guessing how late labels join, and what kind of model the predictions and labels belong to."""

import json
import math
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from consumer.common.errors import UserError
from consumer.config.monitor import DEBEZIUM
from consumer.config.paths import HEADERS, KEY
from consumer.decoding.class_values import bare_output, class_name
from consumer.decoding.field_values import as_number, as_text, as_time
from consumer.decoding.json import parser
from consumer.decoding.messages.splitter import Splitter
from consumer.decoding.needed_fields import Field
from consumer.decoding.records import BadEventError, Records
from consumer.offline.init.draft import Draft
from consumer.offline.init.metric import propose_metric
from consumer.offline.init.paths import IDS, LABELS, TIMES, guess_id
from consumer.offline.init.sample import GROUND_TRUTH, MessageSample
from detectors.common.classes import CLASS_PROBABILITY
from detectors.common.values import PREDICTION

_MOST_CLASSES = 50
_HOUR = 3_600_000


def guess_join(draft: Draft, sample: MessageSample, labels: MessageSample, topic: str) -> None:
    draft.keys.pop("fields.label", None)
    draft.set("labels.topic", topic)
    if sample.format in (None, DEBEZIUM, "mlflow"):
        if not (own := guess_id(sample)):
            raise UserError("labels join by id, but neither a field nor the key of the messages looks like one")
        draft.set_path("fields.id", own, "Guessed from its name.")
    if labels.format == GROUND_TRUTH:
        return
    others = [path for path in labels.values if len(path) == 1 and path[0] not in (KEY, HEADERS, *IDS, *TIMES)]
    label, theirs = labels.find(*LABELS) or (others[0] if len(others) == 1 else None), guess_id(labels)
    if not label or not theirs:
        raise UserError(f"no field of the messages in {topic} looks like {'an id' if label else 'a label'}")
    draft.set_path("labels.id", theirs, "Guessed from its name.")
    draft.set_path("labels.label", label, "Guessed from its name, or as the only other field.")
    if (mine := sample.find(*TIMES, share=0.9)) and (time := labels.find(*TIMES, share=0.9)):
        draft.set_path("fields.time", mine, "Both topics have a time.")
        draft.set_path("labels.time", time, "")


def guess_model(draft: Draft, sample: MessageSample, labels: MessageSample | None) -> None:
    """Set the measure, the classes and the metric, from the sample's rows that have a prediction and a label."""
    rows = _rows(draft, sample.records, for_labels=False)
    if labels:
        _join(draft, rows, _rows(draft, labels.records, for_labels=True))
    pairs = [(_output(row[PREDICTION]), row["label"]) for row in rows if PREDICTION in row and "label" in row]
    if not labels and not pairs:
        draft.set("measure", PREDICTION, "No label was found, so only the prediction and the features are watched.")
        draft.doubts.append("If labels come on a topic of their own, run this again with --labels-topic.")
        return
    names = sorted({class_name(label, "") for _, label in pairs if not isinstance(label, list | dict)})
    outputs = [output for output, _ in pairs] or [_output(row[PREDICTION]) for row in rows if PREDICTION in row]
    is_number = [_is_number(each) for each in outputs]
    are_chances = all(not number or 0 <= float(each) <= 1 for each, number in zip(outputs, is_number, strict=True))
    has_text = not all(is_number) or not all(map(_is_number, names))
    if len(names) <= _MOST_CLASSES and (has_text or (are_chances and 0 < len(names) <= 2)):
        _guess_classes(draft, pairs, names, has_late_labels=labels is not None)
    propose_metric(draft, pairs)


def _guess_classes(draft: Draft, pairs: list[tuple[Any, Any]], names: list[str], has_late_labels: bool) -> None:
    draft.set("measure", CLASS_PROBABILITY, "The labels look like classes.")
    if has_late_labels and names == ["1"]:
        draft.set("labels.default", 0, "Only the class 1 is ever reported.")
    elif (order := _order(pairs, names)) and order != list(map(str, range(len(order)))):
        draft.set("classes", order, "In the order that fits the predictions best.")


def _rows(draft: Draft, records: Records, for_labels: bool) -> list[dict[str, Any]]:
    """Each row's fields by role, as a monitor would find them."""
    settings = replace(draft.settings(), measure=CLASS_PROBABILITY)
    source = settings.labels if for_labels and settings.labels else settings.fields
    paths = {role: path for role in ("id", "label", PREDICTION, "time") if (path := getattr(source, role, None))}
    paths = {role: path for role, path in paths.items() if for_labels or role != "label" or not settings.labels}
    fields: dict[object, Field] = {role: Field(path) for role, path in paths.items()}
    splitter = Splitter.of_labels(settings) if for_labels else Splitter.of_observations(settings, None, fields)
    splitter.read_all()
    split, rows = splitter.split(records, np.arange(len(records.payloads))), []
    for index, payload in enumerate(split.payloads):
        if isinstance(payload, bytes) and not (split.requests is not None and split.requests[index]):
            with suppress(BadEventError):
                row = {str(role): field.find(json.loads(payload)) for role, field in fields.items()}
                row = {role: value for role, value in row.items() if value is not None and value is not parser.ABSENT}
                time = as_time(row["time"], "") if "time" in row else int(records.timestamps[split.sources[index]])
                whole, number = as_text(row.get("id"), ""), 0 if split.id_rows is None else split.id_rows[index]
                rows.append({**row, "time": time, "id": f"{whole}\0{number}" if whole and number else whole})
    return rows


def _join(draft: Draft, rows: list[dict[str, Any]], labels: list[dict[str, Any]]) -> None:
    by_id, delays = defaultdict[str, list[dict[str, Any]]](list), []
    for each in labels:
        by_id[each["id"]] += [each] if "label" in each else []
    for row in rows:
        if theirs := by_id.get(row["id"]):
            row["label"] = theirs[-1]["label"]
            delays.append(theirs[-1]["time"] - row["time"])
    if any(each[0]["label"] != each[-1]["label"] for each in by_id.values() if each):
        draft.set("labels.keep", "last", "Some labels are corrected later.")
    hours = math.ceil(max(1.5 * max(delays, default=0) / _HOUR, 1))
    draft.set(
        "labels.wait",
        f"{hours}h" if hours <= 48 else f"{math.ceil(hours / 24)}d",
        "Longer than any delay that was seen.",
    )
    if not delays:
        draft.doubts.append(
            "None of the newest labels is for one of the newest events. Check the ids and `labels.wait`."
        )


def _order(pairs: list[tuple[Any, Any]], names: list[str]) -> list[str] | None:
    """The classes by the place of the output that is highest for each. None if the outputs name them already."""
    from scipy.optimize import linear_sum_assignment

    table = np.zeros((len(names), len(names)))
    for output, label in pairs:
        if _is_number(output) and len(names) == 2 and 0 <= float(output) <= 1:
            output = [1 - float(output), float(output)]
        if isinstance(output, list) and len(output) == len(names) and all(map(_is_number, output)):
            table[names.index(class_name(label, ""))] += np.array(output, float)
    if not table.any():
        spelt = {class_name(output, "") for output, _ in pairs if isinstance(output, str)}
        return names if len(names) > 1 and not spelt <= set(names) else None
    if names == list(map(str, range(len(names)))):
        return names
    shares = table / np.maximum(table.sum(axis=1, keepdims=True), 1e-9)
    return [names[index] for index in np.argsort(linear_sum_assignment(-shares)[1])]


def _output(value: Any) -> Any:
    with suppress(BadEventError):
        return bare_output(value, "")
    return value


def _is_number(value: Any) -> bool:
    try:
        as_number(value, "")
    except BadEventError:
        return False
    return True
