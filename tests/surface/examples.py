"""The configuration and the monitor from which `tests.surface` reads defaults, metrics and keys."""

from functools import cache

import numpy as np

from consumer.config.settings import Settings
from consumer.config.values import section
from consumer.pipeline.monitor import Monitor
from tests.support.late import deliver, label, observation


def example_settings(**keys):
    monitor = {"name": "NAME", "topic": "TOPIC", "labels": {"topic": "LABELS"}, **keys}
    return section(Settings)({"kafka": {"bootstrap.servers": "unused"}, "monitors": [monitor]})


@cache
def example_monitor():
    """A monitor with late labels, a feature and an alarm, so that it reports every metric and every key."""
    monitor, values = Monitor(example_settings(seed=0).monitors[0], None), np.random.default_rng(0).normal(size=600)
    values = list(enumerate((values + 5 * (np.arange(600) > 300)).tolist()))
    observations = [(n, observation(n, features={"x": value})) for n, value in values]
    deliver(monitor, observations, [(n, label(n, value)) for n, value in values])
    monitor.finish()
    return monitor
