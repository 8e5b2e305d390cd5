"""Polling the input's partitions and end offsets in a background thread, so that the reader never blocks on them."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from confluent_kafka import KafkaError, KafkaException

from consumer.common.logs import Logger
from consumer.kafka.clients import Clients
from consumer.kafka.errors import cause
from consumer.kafka.inputs import Inputs
from consumer.kafka.metadata import TopicIds, cluster_of, has_controller, partitions_in, require_leaders
from consumer.kafka.offsets import offsets_at


class Ends(NamedTuple):
    """The end offset of each input partition."""

    now: Mapping[int, int]
    settled: Mapping[int, int]
    """The ends as they were at least `merge_wait` before `now`."""

    def lag(self, positions: Mapping[int, int]) -> int:
        return sum(max(end - positions.get(partition, 0), 0) for partition, end in self.now.items())


class TopicWatch(threading.Thread):
    """Polls the end offsets. A failed request also reveals a dead broker, which to a consumer looks like no traffic."""

    def __init__(
        self, clients: Clients, inputs: Inputs, merge_wait: float, log: Logger, suspects: Callable[[], Sequence[str]]
    ) -> None:
        """`suspects` gives the other topics that must have leaders for the monitor to count as connected."""
        super().__init__(daemon=True)
        self._admin, self._inputs, self._merge_wait, self._log = clients.admin, inputs, merge_wait, log
        self._pace, self._suspects = clients.limits.pace, suspects
        self._membership = clients.membership
        self._id_request: TopicIds | None = None
        self._ids_asked = -math.inf
        self._history: deque[tuple[float, dict[int, int]]] = deque()
        self._closed = threading.Event()
        self._absent: set[str] = set()
        self.ends: Ends | None = None
        self.ids: Mapping[str, str] = {}
        """The input topics' ids, a few seconds old."""
        self.connected = False
        self.hurry = False
        """Set by the reader while rows wait in the merge, to poll more often."""

    def run(self) -> None:
        last_look = -math.inf
        while not self._closed.wait(self._pace):
            if time.monotonic() - last_look >= (2 * self._pace if self.hurry else max(4 * self._pace, 1.0)):
                last_look = time.monotonic()
                self._look(last_look)

    def close(self) -> None:
        self._closed.set()

    def _look(self, asked: float) -> None:
        ends, absent = dict[int, int](), set[str]()
        try:
            for topic, base in self._inputs.bases.items():
                cluster = cluster_of(self._admin, topic)
                self._membership.note(cluster.brokers)
                require_leaders(cluster, topic)
                found = offsets_at(self._admin, topic, partitions_in(cluster, topic), "latest")
                ends |= {base + partition: end for partition, end in found.items()}
                absent |= set() if found else {topic}
            for topic in self._suspects():
                require_leaders(cluster_of(self._admin, topic), topic)
        except KafkaException as exception:
            error = cause(exception)
            self.connected = error.code() == KafkaError.TOPIC_AUTHORIZATION_FAILED
            if not self.connected:
                self._log.warning("broker_unreachable", problem=error.str())
            return
        if not self.connected:
            self._log.info("broker_connected")
        for topic in absent - self._absent:
            self._log.warning("waiting_for_topic", topic=topic)
        self.connected, self._absent = True, absent
        if has_controller(cluster):
            self._follow_ids(asked)
        history = self._history
        history.append((time.monotonic(), ends))
        while len(history) > 1 and history[1][0] <= asked - self._merge_wait:
            history.popleft()
        self.ends = Ends(ends, history[0][1] if history[0][0] <= asked - self._merge_wait else {})

    def _follow_ids(self, now: float) -> None:
        """Take the answer to the last request if it has come, and ask again in time. It never waits."""
        if self._id_request and self._id_request.done():
            with suppress(KafkaException):
                self.ids = self._id_request.result()
            self._id_request = None
        if self._id_request is None and now - self._ids_asked >= 20 * self._pace:
            self._id_request, self._ids_asked = TopicIds(self._admin, self._inputs.bases), now
