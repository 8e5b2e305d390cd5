"""The monitors whose state is measured, and their events."""

import json
from typing import Any, NamedTuple

import numpy as np

from benchmarks.speed.service import DEFAULTS
from detectors.common.arrays import Ints
from tests.support.deployment import Deployment
from tests.support.late import START


class Load(NamedTuple):
    name: str
    rate: int
    """Events a second, in event time too."""
    pending: int = 0
    """If set, labels never come, and ids expire as fast as they arrive once this many wait."""

    def set_up(self, deployment: Deployment) -> None:
        """Make the topics, with enough events to fill the monitor's buffers."""
        keys: dict[str, Any] = dict(DEFAULTS)
        if self.pending:
            wait, topic = self.pending / self.rate, f"{deployment.name}-labels"
            keys["labels"] = {"topic": topic, "wait": wait, "max_pending": 2 * self.pending}
            deployment.cluster.create(topic)
        deployment.configure({"session.timeout.ms": 1500, "heartbeat.interval.ms": 300}, **keys).create_topic()
        self.produce(deployment, 0, self.warm_up)

    @property
    def warm_up(self) -> int:
        return self.pending + 5000

    def produce(self, deployment: Deployment, first: int, end: int) -> None:
        deployment.produce(self.events(first, end), times=self.times(first, end))

    def times(self, first: int, end: int) -> Ints:
        return START + np.arange(first, end) * 1000 // max(self.rate, 1)

    def events(self, first: int, end: int) -> list[bytes]:
        rows = np.random.default_rng(first).normal(size=(end - first, 2 if self.pending else 14)).tolist()
        return [
            json.dumps({"id": at, "prediction": row[0], "label": row[1], "features": dict(enumerate(row[2:]))}).encode()
            for at, row in enumerate(rows, first)
        ]


TWELVE_FEATURES = Load("12 features, 5 events a second", 5)
IDLE = Load("12 features, idle", 0)
FEW_PENDING = Load("10^4 ids pending, 100 events a second", 100, 10**4)
MANY_PENDING = Load("10^6 ids pending, 100 events a second", 100, 10**6)
