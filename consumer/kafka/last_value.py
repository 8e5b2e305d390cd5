"""Following the last committed value of a small compacted topic."""

from confluent_kafka import OFFSET_BEGINNING, KafkaError, KafkaException, TopicPartition

from consumer.kafka.access import raise_if_denied
from consumer.kafka.clients import Clients


class LastValue:
    def __init__(self, clients: Clients, topic: str, key: bytes) -> None:
        self._group, self._topic, self._key = clients.group, topic, key
        self._consumer = clients.consumer()
        self._consumer.assign([TopicPartition(topic, 0, OFFSET_BEGINNING)])
        self._seen: bytes | None = None
        self._last: bytes | None = None

    def poll(self) -> bytes | None:
        """The key's latest value. None until the topic is read to its end, so that a stale value is never returned."""
        while (message := self._consumer.poll(0)) is not None:
            if (error := message.error()) is None:
                self._seen = message.value() if message.key() == self._key else self._seen
            elif error.code() == KafkaError._PARTITION_EOF:
                self._last = self._seen
            else:
                raise_if_denied(error, group=self._group, read=self._topic)
                raise KafkaException(error)
        return self._last

    def close(self) -> None:
        self._consumer.close()
