"""Which instance owns which monitor: the one to which the consumer group assigns that monitor's state topic.

The lease only keeps instances from fighting. Safety comes from the transactional id, which fences a stale owner.
"""

from confluent_kafka import OFFSET_END, Consumer, KafkaError, KafkaException, TopicPartition

from consumer.kafka.access import raise_if_denied
from consumer.kafka.clients import Clients
from consumer.logs import get_logger


class Lease:
    def __init__(self, clients: Clients) -> None:
        self._group = clients.group
        self._consumer = clients.consumer()
        self._wanted: frozenset[str] = frozenset()
        self.held: frozenset[str] = frozenset()
        self.decided: frozenset[str] = frozenset()
        """The topics that the group is known to have given to someone. Empty while we are out of the group."""

    def poll(self, wanted: frozenset[str], seconds: float) -> None:
        if wanted and wanted != self._wanted:
            self._wanted = wanted
            self._consumer.subscribe(sorted(wanted), on_assign=self._gain, on_revoke=self._lose, on_lost=self._lose)
        message = self._consumer.poll(seconds)
        if message is not None and (error := message.error()) and error.code() != KafkaError._PARTITION_EOF:
            raise_if_denied(error, group=self._group)
            if error.fatal():
                raise KafkaException(error)
            get_logger().warning("group_error", reason=error.name(), problem=error.str())

    def close(self) -> None:
        """Leaving the group lets a spare take over at once."""
        self._consumer.close()

    def _gain(self, consumer: Consumer, partitions: list[TopicPartition]) -> None:
        unread = [TopicPartition(each.topic, each.partition, OFFSET_END) for each in partitions]
        consumer.incremental_assign(unread)
        consumer.pause(unread)
        self.held |= _topics(partitions)
        self.decided = self._wanted

    def _lose(self, _consumer: Consumer, partitions: list[TopicPartition]) -> None:
        self.decided -= _topics(partitions)
        self.held -= _topics(partitions)


def _topics(partitions: list[TopicPartition]) -> frozenset[str]:
    return frozenset(each.topic for each in partitions if each.partition == 0)
