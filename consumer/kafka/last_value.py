"""Following the last committed value of a small compacted topic."""

from confluent_kafka import OFFSET_BEGINNING, KafkaError, KafkaException, TopicPartition

from consumer.kafka.access import is_about_the_group, raise_if_denied
from consumer.kafka.clients import Clients
from consumer.kafka.failover import discard


class LastValue:
    def __init__(self, clients: Clients, topic: str, key: bytes) -> None:
        self._clients, self._topic, self._key = clients, topic, key
        self._seen: bytes | None = None
        self._last: bytes | None = None
        self.is_current = False
        """Whether the topic has been read to its end."""
        self._connect()

    def poll(self) -> bytes | None:
        """The key's latest value. None until the topic is read to its end, so that a stale value is never returned."""
        if self._last_loss != self._clients.membership.lost_at:
            self.close()
            self._connect()
        while (message := self._consumer.poll(0)) is not None:
            if (error := message.error()) is None:
                self._seen = message.value() if message.key() == self._key else self._seen
            elif error.code() == KafkaError._PARTITION_EOF:
                self._last, self.is_current = self._seen, True
            elif not is_about_the_group(error):
                raise_if_denied(error, read=self._topic)
                raise KafkaException(error)
        return self._last

    def close(self) -> None:
        discard(self._consumer)

    def _connect(self) -> None:
        self._last_loss, self._consumer = self._clients.membership.lost_at, self._clients.consumer()
        self._consumer.assign([TopicPartition(self._topic, 0, OFFSET_BEGINNING)])
