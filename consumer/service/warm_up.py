"""The warm-up: compiling the kernels on synthetic events, so that neither real events nor a takeover wait for it."""

import json
from collections.abc import Iterable

import numpy as np

from consumer.config.monitor import MonitorSettings
from consumer.decoding.records import Records
from consumer.pipeline.monitor import Monitor

_EVENTS = 100


def warm_up(monitors: Iterable[MonitorSettings]) -> None:
    events = ({"features": {"x": n}, "prediction": 0, "label": n / 7, "model_version": "v"} for n in range(_EVENTS))
    payloads = [json.dumps(event).encode() for event in events]
    for betting in {monitor.betting for monitor in monitors}:
        monitor = Monitor(MonitorSettings("warm-up", "warm-up", betting=betting), None, seed=0)
        for start in (0, _EVENTS):  # the second batch is decoded with a JSON template
            offsets = np.arange(start, start + _EVENTS)
            monitor.accept(Records(payloads, 0 * offsets, offsets, offsets))
        monitor.finish()
