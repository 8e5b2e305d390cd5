"""Leases: an instance holds a piece of work while a consumer group assigns it the matching partition.

A lease only avoids duplicate work. Safety comes from the transactional id, which fences a stale owner, and
from the owner's cursor, which lets each record through once however many scorers send it.

So a lease outlasts the loss of the group's coordinator, for half a minute or until the group has met again.
Waiting for that meeting would add a session timeout to every failover.
"""

import time
from collections.abc import Mapping, Sequence

from confluent_kafka import OFFSET_END, Consumer, KafkaError, KafkaException, TopicPartition

from consumer.common.heartbeat import TRY_SECONDS, Heartbeat
from consumer.common.logs import get_logger
from consumer.kafka.access import raise_if_denied
from consumer.kafka.clients import Clients
from consumer.kafka.errors import cause
from consumer.kafka.failover import discard
from consumer.kafka.waiting import retrying

_GRACE_SECONDS = 30.0

Place = tuple[str, int]
"""A topic and a partition."""


class Lease:
    """A group member that keeps its partitions paused, and is used only for its partition assignment."""

    def __init__(self, clients: Clients, group: str) -> None:
        self._clients, self._group = clients, group
        self._consumer = clients.consumer({"group.id": group})
        self._wanted: frozenset[str] = frozenset()
        self._assigned: frozenset[Place] = frozenset()
        self._lapsed: set[Place] = set()
        self._lapsed_at = 0.0
        self.decided: frozenset[str] = frozenset()
        """The topics that the group is known to have assigned to a member. Empty while we are out of the group."""

    @property
    def held(self) -> frozenset[Place]:
        in_grace = time.monotonic() - self._lapsed_at < _GRACE_SECONDS
        return self._assigned.union(self._lapsed.copy() if in_grace else ())

    def forfeit(self, place: Place) -> None:
        """Stop holding a partition that the group no longer vouches for, since another instance has taken it."""
        self._lapsed.discard(place)

    def poll(self, wanted: frozenset[str], seconds: float) -> None:
        """Subscribe to the `wanted` topics and serve rebalances. An empty set leaves the group."""
        if wanted != self._wanted:
            self._wanted = wanted
            if wanted:
                self._consumer.subscribe(
                    sorted(wanted), on_assign=self._gain, on_revoke=self._lose, on_lost=self._lapse
                )
            else:
                self._consumer.unsubscribe()
                self._lapsed = set()
        message = self._consumer.poll(seconds)
        if message is not None and (error := message.error()) and error.code() != KafkaError._PARTITION_EOF:
            raise_if_denied(error, group=self._group)
            if error.fatal():
                raise KafkaException(error)
            get_logger().warning("group_error", reason=error.name(), problem=error.str())

    def commit_offsets(self, offsets: Mapping[Place, int], note: str) -> None:
        """Commit asynchronously, with `note` as metadata. A lost commit only makes the next holder start earlier."""
        if committed_offsets := [
            TopicPartition(*place, offset, note) for place, offset in offsets.items() if place in self._assigned
        ]:
            self._consumer.commit(offsets=committed_offsets, asynchronous=True)

    def committed_offsets(self, places: Sequence[Place], note: str, heartbeat: Heartbeat) -> dict[Place, int]:
        """The committed offsets whose metadata is `note`. A new client asks, since ours may await a lost broker."""
        asked = [TopicPartition(*place) for place in places]
        consumer = self._clients.consumer({"group.id": self._group})
        try:
            found = retrying(lambda: consumer.committed(asked, TRY_SECONDS), heartbeat)
        except KafkaException as error:
            raise_if_denied(cause(error), group=self._group)
            raise
        finally:
            discard(consumer)
        return {(each.topic, each.partition): each.offset for each in found if each.metadata == note}

    def close(self) -> None:
        """Leave the group, so that another instance can take over at once."""
        self._consumer.close()

    def _gain(self, consumer: Consumer, partitions: list[TopicPartition]) -> None:
        unread = [TopicPartition(each.topic, each.partition, OFFSET_END) for each in partitions]
        consumer.incremental_assign(unread)
        consumer.pause(unread)
        self._assigned |= _places(partitions)
        self._lapsed, self.decided = set(), self._wanted

    def _lapse(self, consumer: Consumer, partitions: list[TopicPartition]) -> None:
        self._lapsed, self._lapsed_at = _places(partitions), time.monotonic()
        self._lose(consumer, partitions)

    def _lose(self, _consumer: Consumer, partitions: list[TopicPartition]) -> None:
        self.decided -= {each.topic for each in partitions if each.partition == 0}
        self._assigned -= _places(partitions)


def _places(partitions: list[TopicPartition]) -> set[Place]:
    return {(each.topic, each.partition) for each in partitions}
