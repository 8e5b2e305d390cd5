"""Choosing the reader for a monitor's messages. A new format is a reader here, and a name in `FORMATS`."""

import re
from collections.abc import Iterable
from functools import partial

from consumer.config.monitor import DEBEZIUM, KSERVE, MLFLOW, OPEN_INFERENCE, SAGEMAKER
from consumer.config.paths import EACH_ROW, FieldPath
from consumer.decoding.json import parser
from consumer.decoding.messages import batches, debezium, kserve, open_inference, sagemaker
from consumer.decoding.messages.content import LABEL, PREDICTION, Content, Message, Reader, Wanted, parse
from consumer.decoding.records import DELETED, NO_LABEL

FORMAT_MARKERS = re.compile(rb'dataframe_(?:split|records)|"(?:op|schema|captureData|groundTruthData)"\s*:|"instances')
"""What a message holds if it may need a reader although no format is set."""

_OWN_KEYS = {EACH_ROW, "after", batches.SPLIT, batches.RECORDS, sagemaker.CAPTURE, sagemaker.TRUTH}


def of_observations(name: str | None, pairs: bool) -> Reader:
    readers: dict[str | None, Reader] = {
        KSERVE: kserve.read,
        OPEN_INFERENCE: partial(open_inference.read, pairs=pairs),
        SAGEMAKER: lambda message, wanted: sagemaker.of_capture(parse(message.value), wanted),
        MLFLOW: lambda message, wanted: batches.of_document(parse(message.value), wanted),
        DEBEZIUM: _change,
        None: _any_observation,
    }
    return readers[name]


def of_labels(message: Message, wanted: Wanted) -> Content:
    """Their format is told by each message. A null label, a delete and a tombstone say only that there is none."""
    if message.value is None:
        return Content({}, skip=DELETED)
    document = parse(message.value)
    if sagemaker.TRUTH in document:
        return sagemaker.of_truth(document, wanted)
    if debezium.is_change(document):
        return debezium.of_document(document, wanted)
    return Content(document, skip=NO_LABEL if parser.find(document, wanted.paths[LABEL]) is None else None)


def need_a_reader(paths: Iterable[FieldPath]) -> bool:
    """Whether these paths point into the keys of some format."""
    return any(not _OWN_KEYS.isdisjoint(path) or path[:3:2] == ("outputs", "data") for path in paths)


def _change(message: Message, wanted: Wanted) -> Content:
    return Content({}, skip=DELETED) if message.value is None else debezium.of_document(parse(message.value), wanted)


def _any_observation(message: Message, wanted: Wanted) -> Content:
    """With no format set, a path to a message's first row means each of its rows."""
    if message.value is None and any("after" in path for path in wanted.paths.values()):
        return Content({}, skip=DELETED)
    document, prediction = parse(message.value), wanted.paths.get(PREDICTION, ())
    if debezium.is_change(document):
        return debezium.of_document(document, wanted)
    if sagemaker.CAPTURE in document:
        return sagemaker.of_capture(document, wanted)
    if EACH_ROW in prediction:
        return Content(document)
    if prediction[:1] == ("outputs",) and open_inference.is_v2(document):
        content = open_inference.of_document(document, wanted)
    else:
        content = batches.of_document(document, wanted) if batches.lists_rows(document) else Content(document)
    content.is_request = content.is_response = False
    return content
