"""The configuration and the monitor from which `tests.surface` reads defaults, metrics and keys."""

from functools import cache

import numpy as np

from consumer.config.settings import Settings
from consumer.config.values import section
from consumer.pipeline.monitor import Monitor
from tests.support.late import deliver, label, observation
from tests.support.scenarios import CLASSES, GAIN, SEGMENTS, Scenario, read
from tests.support.streams import monitor_settings


def example_settings(**keys):
    monitor = {"name": "NAME", "topic": "TOPIC", "labels": {"topic": "LABELS"}, **keys}
    return section(Settings)({"kafka": {"bootstrap.servers": "unused"}, "monitors": [monitor]})


@cache
def example_monitors():
    """Together they report every metric and every key."""
    scenario = Scenario(SEGMENTS | GAIN | CLASSES | {"min_gain": 0.99}, slope=1000, shops=1)
    with_a_held_alarm = Monitor(scenario.settings(), None)
    read(with_a_held_alarm, scenario.records(), 3000)
    with_requests = Monitor(monitor_settings(format="kserve", measure="prediction"), None)
    return _with_late_labels_and_an_alarm(), with_a_held_alarm, with_requests


def _with_late_labels_and_an_alarm():
    monitor, values = Monitor(example_settings(seed=0).monitors[0], None), np.random.default_rng(0).normal(size=600)
    values = list(enumerate((values + 5 * (np.arange(600) > 300)).tolist()))
    observations = [(n, observation(n, features={"x": value})) for n, value in values]
    deliver(monitor, observations, [(n, label(n, value)) for n, value in values])
    monitor.finish()
    return monitor
