"""Replacing clients when the cluster drops a broker.

A frozen broker keeps its connections open, and a client waits for its answers long after Kafka has moved the leaders:
a producer for up to five minutes. A new client goes straight to the new leaders.
"""

import math
import threading
import time
from collections.abc import Callable, Collection

from confluent_kafka import Consumer

from consumer.common.heartbeat import Heartbeat
from consumer.kafka.errors import BrokerLostError

_STUCK_SECONDS = 2.0
_AFTERMATH_SECONDS = 30.0


class Membership:
    """The cluster's live brokers, as any thread of the process has last seen them."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self.clock = clock
        self._brokers: frozenset[int] = frozenset()
        self.lost_at = -math.inf
        """When a broker was last seen to have left."""

    def note(self, brokers: Collection[int]) -> None:
        before, self._brokers = self._brokers, frozenset(brokers)
        if before - self._brokers:
            self.lost_at = self.clock()


class Failover:
    """Ends a session that is stuck after a broker has left. One that gets on, as in an orderly restart, is spared."""

    def __init__(self, membership: Membership, heartbeat: Heartbeat) -> None:
        self._membership, self._heartbeat = membership, heartbeat
        self._began = self._progressed = membership.clock()

    def note_progress(self) -> None:
        self._progressed = self._membership.clock()

    def heartbeat(self) -> None:
        self._heartbeat()
        now, lost_at = self._membership.clock(), self._membership.lost_at
        if self._began < lost_at and now - lost_at < _AFTERMATH_SECONDS and now - self._progressed > _STUCK_SECONDS:
            raise BrokerLostError("a broker has left the cluster, and a client may still be waiting for it")


def discard(consumer: Consumer) -> None:
    """Close a consumer without waiting, since it may have to wait for a broker that is gone."""
    threading.Thread(target=consumer.close, daemon=True).start()
