"""Observations and their labels as two topics."""

import json

import numpy as np

from consumer.decoding.records import LABELS, Records
from consumer.pipeline.ordering.merge import Progress

START = 1_700_000_000_000


def observation(id, prediction=0, **more):
    return json.dumps({"id": id, "prediction": prediction, **more}).encode()


def label(id, value):
    return json.dumps({"id": id, "label": value}).encode()


def deliver(monitor, observations=(), labels=(), now=0.0):
    """Each is a list of pairs of seconds and a payload. Returns the retrain events and the rejections."""
    rejections = []
    for partition, pairs in ((0, observations), (LABELS, labels)):
        start = monitor.cursor.positions.setdefault(partition, 0)
        offsets, times = start + np.arange(len(pairs)), np.array([START + 1000 * at for at, _ in pairs], np.int64)
        rejections += monitor.accept(
            Records([each for _, each in pairs], np.full(len(pairs), partition), offsets, times)
        )
    outcome = monitor.advance({each: Progress(False, end) for each, end in monitor.cursor.positions.items()}, now)
    return outcome.events, rejections + outcome.rejections
