"""Damaged events of every format, through the whole monitor. Each is tested or rejected, and nothing is raised.

RETRAINWATCH_FUZZ sets how many rounds each case runs.
"""

import json
import os
import random
import re

import numpy as np
import pytest
from confluent_kafka.schema_registry import SchemaRegistryClient

from consumer.bundles.bundle import load_bundle
from consumer.common.logs import get_logger
from consumer.decoding.records import LABELS, Reason, Records
from consumer.decoding.registry.wire import WireFormat
from consumer.pipeline.dispatch import PARTIAL_WINDOW
from consumer.pipeline.monitor import Monitor
from consumer.pipeline.ordering.merge import Progress
from consumer.state import saved_state
from consumer.state.chunks import Chunks
from tests.consumer.decoding.messages.test_formats import FORMATS as SERVING_FORMATS
from tests.support import messages
from tests.support.messages import Sent
from tests.support.schemas import READABLE
from tests.support.serializers import FORMATS
from tests.support.streams import linear_bundle, monitor_settings

pytestmark = pytest.mark.lengthy

ROUNDS = int(os.environ.get("RETRAINWATCH_FUZZ") or 40)

VALUES = [
    *b'null true false NaN -Infinity 1e999 -0 1e-400 3e38 -3e38 1e39 0.5 "" "1" "nan" "1e5" [] {} [[]]'.split(),
    b"[0.5, 0.5]",
    *(b'{"a":1}', b'{"":null}', b'[null,"x"]', b'{"x":0.4,"\\ud800":0.6}', b'"\\ud800"', b'"\\u0000"', b'"caf\xe9"'),
    *(b'"0001-01-01T00:00:00+23:59"', b'"9999-12-31T23:59:59-23:59"', b"9223372036854775807", b"-9223372036854775808"),
    *(
        b"9" * 400,
        b"9" * 5000,
        b'"%s"' % (b"9" * 5000),
        b"[" * 250 + b"]" * 250,
        b'"\xd9\xa1\xc2\xb2"',
        b"99999999999999",
    ),
]
KEYS = [b'"caf\xe9"', b'"\\ud800"', b'""', b'"label"', b'"A"', b'"\\u0061"', b'"\xef\xbb\xbf"', b'"\\""', b'"0"']
BYTES = [b"\0", b"\xff", b"\xe9", b"\xef\xbb\xbf", b'"', b"\\", b"{", b"]", b",", b"\xfe" * 9 + b"\1", b"\x80"]
TIMES = [-1, 0, 2**63 - 1, 2**62]
VALUE, KEY = re.compile(rb'(?<=: )("[^"]*"|[^,{}\[\]]+|\{[^{}]*\}|\[[^\[\]]*\])'), re.compile(rb'"\w+"(?=:)')

CASES = {
    "regression": {"fields": {"time": "at"}, "dedupe_window": 10, "max_versions": 2},
    "unwatched": {"watch": []},
    "windows": {"batch": {"window": "1s"}, "fields": {"time": "at"}, "triggers": ["errors", "features"]},
    "classifier": {"measure": "class-probability"},
    "late labels": {"labels": {"topic": "labels", "wait": "1s"}, "sample": 0.9},
    "min_gain": {"min_gain": 0.05, "retrain_window": "1m"},
    "bundle": {"bundle": True},
}


def damage(payload, rng, keep=0):
    """Change a value, a key or a few bytes, but none of the first `keep`."""
    at, how = rng.randrange(keep, len(payload) + 1), rng.randrange(6)
    pattern, choices = (KEY, KEYS) if how == 0 else (VALUE, VALUES)
    if how < 3 and (spans := [match.span() for match in pattern.finditer(payload, keep)]):
        start, end = rng.choice(spans)
        return payload[:start] + rng.choice(choices) + payload[end:]
    inserted = rng.choice(BYTES) if rng.random() < 0.5 else rng.randbytes(rng.randrange(3))
    return payload[:at] + inserted + payload[at + rng.choice([0, 1, 1, 2, 1000]) :]


def event(rng, number, classes):
    prediction, label = ([0.3, 0.7], rng.randrange(2)) if classes else (0.5, rng.gauss(number > 600, 1))
    features = {"a": rng.gauss(0, 1), "b": rng.gauss(0, 1), "city": "Oslo"}
    fields = {"id": number // 2, "at": 1.7e9 + number / 50, "model_version": "v1", "unused": {"key": "text"}}
    return json.dumps({**fields, "features": features, "prediction": prediction, "label": label}).encode()


def run(monitor, make_payload, rng, convert=lambda records: records):
    """Feed batches of all sizes, and save and restore the state between them. Returns the monitor's counts."""
    chunks, stored, sent, rejected = Chunks(), {}, 0, 0
    for now in range(ROUNDS):
        offsets = sent + np.arange(rng.choice([1, 2, 9, 120]))
        partitions = offsets % 2 * (LABELS if monitor.settings.labels else 1)
        times = np.array([rng.choice(TIMES) if rng.random() < 0.02 else 20 * each for each in offsets.tolist()])
        sent += len(offsets)
        rejections = monitor.accept(
            convert(Records(list(map(make_payload, offsets.tolist())), partitions, offsets, times))
        )
        outcome = monitor.advance(dict.fromkeys(monitor.cursor.positions, Progress(False, sent)), now)
        rejected += len(rejections) + len(outcome.rejections)
        json.dumps(outcome.events, allow_nan=False)
        monitor.status()
        stored |= chunks.write(saved_state.of(monitor), 100_000)
        if now % 10 == 9:
            saved = Chunks().read({index: value for index, value in stored.items() if value})
            monitor = saved_state.resume(saved, monitor.settings, monitor.bundle)
    rejected += len(monitor.finish().rejections)
    counts = monitor.counts
    assert (counts["read"], sum(counts[reason.value] for reason in Reason)) == (sent, rejected)
    assert counts["tested"] > 0 < rejected
    assert (
        monitor.settings.labels
        or sum(counts[why] for why in ("tested", "duplicate", PARTIAL_WINDOW)) + rejected == sent
    )
    return counts


@pytest.mark.parametrize("case", CASES)
def test_json(case, tmp_path):
    rng, keys = random.Random(case), CASES[case]
    path = keys.get("bundle") and linear_bundle(tmp_path / "m.bundle")
    settings = monitor_settings(**keys | {"bundle": path and str(path)})

    def make_payload(number):
        payload = event(rng, number, case == "classifier")
        while rng.random() < 0.4:
            payload = damage(payload, rng)
        return payload

    run(Monitor(settings, path and load_bundle(path)), make_payload, rng)


@pytest.mark.parametrize("name", SERVING_FORMATS)
def test_serving_formats(name):
    rng, (write, write_labels, keys) = random.Random(name), SERVING_FORMATS[name]
    monitor, rejected = Monitor(monitor_settings(**keys), None), 0
    for first in range(0, 3 * ROUNDS, 10):
        calls = messages.calls(10, first=first)
        batch = [each for call in calls for each in (*write(call), *(write_labels(call) if write_labels else ()))]
        for index, sent in enumerate(each if isinstance(each, Sent) else Sent(each) for each in batch):
            while rng.random() < 0.4:
                batch[index] = sent = sent._replace(value=damage(sent.payload, rng))
        events, rejections = messages.send(monitor, batch, monitor.counts["read"])
        json.dumps(events, allow_nan=False)
        rejected += len(rejections)
    Chunks().write(saved_state.of(monitor), 100_000)
    rejected += len(monitor.finish().rejections)
    assert sum(monitor.counts[reason.value] for reason in Reason) == rejected > 0
    assert monitor.counts["tested"] > 0


def test_registry_formats(registry):
    rng, client = random.Random(0), SchemaRegistryClient({"url": registry.url})
    cases = ("a list of Any", "NaN in a Struct", "a map", "the largest timestamp", "an Avro reference")
    sound = [*(kind(client)(1.0) for kind in FORMATS), *(READABLE[case](registry) for case in cases)]
    wire = WireFormat({"url": registry.url}, get_logger())

    def make_payload(_):
        payload = rng.choice(sound)
        while rng.random() < 0.5:
            payload = damage(payload, rng, keep=min(5, len(payload)) if rng.random() < 0.98 else 0)
        return payload

    monitor = Monitor(monitor_settings(fields={"time": "at"}), None)
    counts = run(monitor, make_payload, rng, lambda records: wire.to_json(records, lambda: None))
    assert counts[Reason.SCHEMA_MISMATCH.value] > 0


def test_a_latin_1_key_in_a_field_that_is_ignored_does_no_harm():
    payloads = [b'{"prediction": 1, "label": 2, "unused": {"caf\xe9": 1}}'] * 100
    monitor, offsets = Monitor(monitor_settings(), None), np.arange(100)
    assert monitor.accept(Records(payloads, 0 * offsets, offsets, offsets)) == []
    monitor.finish()
    assert monitor.counts["tested"] == 100
