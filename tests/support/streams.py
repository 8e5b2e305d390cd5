"""Made-up observation events, and a monitor's way in without a broker."""

import json

import numpy as np

from consumer.config.monitor import MonitorSettings
from consumer.config.values import section
from consumer.decoding.records import Records
from consumer.pipeline.ordering.merge import Progress
from tests.support.commands import succeed, write_csv


def judged(count, shift=0.0, seed=0, **fields):
    """Events that carry their own prediction, with standard normal residuals plus `shift`."""
    residuals = np.random.default_rng(seed).normal(shift, size=count).tolist()
    return [json.dumps({"prediction": 10.0, "label": 10 + each, **fields}).encode() for each in residuals]


def linear_rows(count, shift=0.0, seed=0):
    """Columns a, b and y, where y = a + 2 b + shift + noise."""
    rng = np.random.default_rng(seed)
    features = rng.normal(size=(count, 2))
    return np.column_stack([features, features @ [1, 2] + shift + rng.normal(scale=0.5, size=count)])


def linear_events(count, shift=0.0, seed=0):
    rows = linear_rows(count, shift, seed).tolist()
    return [json.dumps({"features": {"a": a, "b": b}, "label": y}).encode() for a, b, y in rows]


def linear_bundle(path, shift=0.0, seed=99):
    train = write_csv(path.with_suffix(".csv"), ["a", "b", "y"], linear_rows(600, shift, seed))
    succeed("fit", train, "--label", "y", "--out", path, "--model", "svr")
    return path


def monitor_settings(**keys):
    return section(MonitorSettings)({"name": "m", "topic": "in", "seed": 0, **keys})


def encoded(events):
    return [json.dumps(each).encode() for each in events]


def blind_spots(monitor):
    """The problems by reason."""
    return {spot.reason.value: spot.problem for spot in monitor.status().blind_spots if spot.hides_alarm}


def feed(monitor, payloads, now=0.0):
    """Append to partition 0. Returns the retrain events and the rejections."""
    start = monitor.cursor.positions.get(0, 0)
    offsets, zeros = np.arange(start, start + len(payloads)), np.zeros(len(payloads), np.int64)
    rejections = monitor.accept(Records(payloads, zeros, offsets, offsets))
    outcome = monitor.advance({0: Progress(False, start + len(payloads))}, now)
    return outcome.events, rejections + outcome.rejections
