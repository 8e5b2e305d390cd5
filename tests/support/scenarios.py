"""Made-up topics that take a monitor through its alarms, and a way to read them in polls of any size.

They use no random generator, whose streams may change, since files in tests/stored depend on them.
"""

import hashlib
import json
from itertools import pairwise
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from consumer.decoding.records import LABELS, Records
from consumer.pipeline.ordering.merge import Progress
from tests.support.late import START
from tests.support.streams import monitor_settings

GAIN = {"min_gain": 0.05, "retrain_window": 1000}
SEGMENTS = {"fields": {"segment": "shop"}}
LATE = {"labels": {"topic": "labels", "wait": "1h"}}
ON_FEATURES = {"triggers": ["errors", "features"]}
CLASSES = {"classes": [0, 1]}

_LABEL_DELAY = 150


class Record(NamedTuple):
    partition: int
    offset: int
    time: int
    payload: bytes


class Scenario(NamedTuple):
    """The changes come at these observations: more noise, which does not pay, a new slope, and a move of `b`."""

    keys: dict
    count: int = 3000
    noisier: int | None = None
    slope: int | None = None
    moved: int | None = None
    shops: int = 3
    changed_shops: int = 1
    """With segments, how many shops the changes concern."""
    versions: tuple = ()
    """Pairs of a first observation and the version that serves from there on."""
    salt: str = ""

    def settings(self):
        return monitor_settings(**self.keys)

    def records(self):
        """Those of both topics, in the order of their times."""
        observations = [self._observation(at) for at in range(self.count)]
        records = []
        for at, observation in enumerate(observations):
            if "labels" in self.keys:
                label = json.dumps({"id": at, "label": observation.pop("label")}).encode()
                records.append(Record(LABELS, at, START + 1000 * (at + _LABEL_DELAY) + 500, label))
            records.append(Record(0, at, START + 1000 * at, json.dumps(observation).encode()))
        return sorted(records, key=lambda record: record.time)

    def _observation(self, at):
        a, b, noise = (round(NormalDist().inv_cdf(self._uniform(name, at)), 3) for name in ("a", "b", "noise"))
        shop = int(self._uniform("shop", at) * self.shops)
        is_concerned = "fields" not in self.keys or shop < self.changed_shops

        def has_come(change):
            return is_concerned and change is not None and at >= change

        if has_come(self.noisier):
            noise *= 3
        if has_come(self.moved):
            b += 2
        prediction = a + b
        label = prediction + noise + (4 * a if has_come(self.slope) else 0)
        if "classes" in self.keys:
            prediction = NormalDist().cdf(prediction)
            label = int(label - (8 * a if has_come(self.slope) else 0) > 0)
        version = next((name for first, name in reversed(self.versions) if at >= first), "v1")
        return {
            "id": at,
            "shop": f"s{shop}",
            "model_version": version,
            "features": {"a": a, "b": round(b, 3)},
            "prediction": round(prediction, 3),
            "label": round(label, 3),
        }

    def _uniform(self, name, at):
        digest = hashlib.sha256(f"{self.salt}{name}{at}".encode()).digest()
        return (int.from_bytes(digest[:6]) + 0.5) / 2**48


def poll(monitor, records):
    """The retrain events that one poll brings."""
    for partition in (0, LABELS) if monitor.settings.labels else (0,):
        monitor.cursor.positions.setdefault(partition, 0)
    partitions, offsets, times, payloads = zip(*sorted(records), strict=True)
    monitor.accept(Records(list(payloads), np.array(partitions), np.array(offsets), np.array(times)))
    progress = {partition: Progress(False, end) for partition, end in monitor.cursor.positions.items()}
    return monitor.advance(progress, 0.0).events


def read(monitor, records, size):
    """The retrain events that these records bring, in polls of this size."""
    cuts = [*range(0, len(records), size), len(records)]
    return [event for start, end in pairwise(cuts) for event in poll(monitor, records[start:end])]


def flattened(value, path=""):
    """Each plain value under its path, so that floats can be compared approximately."""
    if not isinstance(value, dict | list):
        return {path: value}
    items = value.items() if isinstance(value, dict) else enumerate(value)
    return {inner: each for key, item in items for inner, each in flattened(item, f"{path}/{key}").items()}
