"""From samples of a monitor's topics to its configuration, which is then tried on those samples."""

import re
from collections.abc import Callable

import numpy as np

from consumer.common.errors import UserError
from consumer.config.monitor import OPEN_INFERENCE
from consumer.decoding.messages.content import parse
from consumer.decoding.records import LABELS, REQUESTS, BadEventError, Records
from consumer.offline.init.draft import Draft
from consumer.offline.init.labels import guess_join, guess_model
from consumer.offline.init.paths import guess_fields
from consumer.offline.init.sample import GROUND_TRUTH, MessageSample
from consumer.pipeline.blind_spots.reasons import Why
from consumer.pipeline.monitor import Monitor

Look = Callable[[str], Records | None]
"""Gives a topic's newest messages, or None if there is no such topic."""

_YEAR = 365.25 * 86_400
_OF_A_SAMPLE = (Why.TOO_FEW, Why.LABELS_EXPIRED, Why.UNPAIRED, Why.SEGMENTS)
"""These may come from having only the newest messages."""


def guess(look: Look, topic: str, labels_topic: str | None) -> tuple[Draft, str]:
    """The configuration, and what came of trying it."""
    sample, draft = _sample(look, topic), Draft()
    if sample.format == GROUND_TRUTH:
        raise UserError(
            f"{topic} holds SageMaker's ground truth; give it as --labels-topic, and the captures as --topic"
        )
    draft.set("name", re.sub(r"\.outputs$", "", topic)[:100])
    draft.set("topic", topic)
    if sample.format:
        draft.set("format", sample.format, "Recognised in the messages.")
    parts = {0: sample.records}
    name = topic.removesuffix("outputs") + "inputs"
    if sample.format == OPEN_INFERENCE and topic.endswith("outputs") and (requests := look(name)) is not None:
        draft.set("requests.topic", name, "Seldon's topic for this model's inputs.")
        parts[REQUESTS] = requests
    guess_fields(draft, sample)
    labels = _sample(look, labels_topic) if labels_topic else None
    if labels and labels_topic:
        guess_join(draft, sample, labels, labels_topic)
        parts[LABELS] = labels.records
    guess_model(draft, sample, labels)
    if draft.keys.get("measure") != "prediction":
        draft.doubts.append(
            "To be told only when retraining would pay, add `min_gain: 0.05` and your `retrain_window`."
        )
    return draft, _try(draft, parts)


def _sample(look: Look, topic: str) -> MessageSample:
    records = look(topic)
    if records is None or not len(records.payloads):
        raise UserError(f"the topic {topic} {'does not exist' if records is None else 'is empty'}")
    if not (sample := MessageSample(records)).documents:
        try:
            parse(records.payloads[-1])
        except BadEventError as error:
            remedy = " in a file for --config" if "schema_registry" in error.detail else ""
            raise UserError(f"none of the newest messages in {topic} can be read: {error.detail}{remedy}") from None
    return sample


def _try(draft: Draft, parts: dict[int, Records]) -> str:
    monitor, rejections = Monitor(draft.settings(), None, seed=0), []
    for base, records in parts.items():
        rejections += monitor.accept(records._replace(partitions=records.partitions + base))
    monitor.finish()
    status, messages = monitor.status(), sum(len(records.payloads) for records in parts.values())
    rows = sum(test.coverage().seen for test in monitor.stages.versions.tests.values())
    if not rows:
        why = rejections[0].detail if rejections else "no request has its response, or no event is complete"
        raise UserError(f"the settings that were guessed read none of the newest messages: {why}")
    draft.doubts += (
        [f"{len(rejections):,} of the messages are rejected, the first because {rejections[0].detail}."]
        if rejections
        else []
    )
    draft.doubts += [spot.problem for spot in status.blind_spots if spot.reason not in _OF_A_SAMPLE]
    _set_lifespan(draft, parts[0], rows)
    return f"Guessed from the newest {messages:,} messages, in which these settings find {rows:,} observations."


def _set_lifespan(draft: Draft, records: Records, rows: int) -> None:
    """The rate is taken where the samples of all partitions overlap."""
    times, partitions = records.timestamps, records.partitions
    first = max(times[partitions == each].min() for each in np.unique(partitions))
    if (seconds := (times.max() - first) / 1000) <= 0:
        draft.doubts.append("The messages' timestamps tell no rate. Set `lifespan` to a year's observations.")
        return
    rate = float(np.mean(times >= first)) * rows / seconds
    lifespan = int(min(max(float(f"{rate * _YEAR:.2g}"), 10**6), 10**15))
    draft.set("lifespan", lifespan, f"At {rate:,.3g} observations a second, at most about one false alarm a year.")
