"""An idempotent producer that keeps the order of messages and reports failed deliveries."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from confluent_kafka import KafkaError, KafkaException, Message

from consumer.common.heartbeat import Heartbeat
from consumer.kafka.access import raise_if_denied
from consumer.kafka.clients import Clients

FRAMING_BYTES = 256
"""An upper bound on the bytes that Kafka adds to one message's key, value and headers."""


class Outgoing(NamedTuple):
    topic: str
    key: bytes | None
    value: bytes | None
    headers: Sequence[tuple[str, bytes | None]] = ()
    partition: int = -1


class Writer:
    """A producer that calls the heartbeat while it waits. After any KafkaException it must be closed."""

    def __init__(self, clients: Clients, room: int, heartbeat: Heartbeat, transactional_id: str = "") -> None:
        self._heartbeat, self._id = heartbeat, transactional_id
        self._failures: list[tuple[str, KafkaError]] = []
        properties = {"batch.size": room, "on_delivery": _noting(self._failures)}
        self.producer = clients.producer(properties | ({"transactional.id": self._id} if self._id else {}))

    def send(self, message: Outgoing) -> None:
        topic, key, value, headers, partition = message
        listed: Any = list(headers)
        while True:
            try:
                return self.producer.produce(topic, value, key, partition, headers=listed)
            except BufferError:
                self._heartbeat()
                self.producer.poll(0.05)

    def flush(self) -> None:
        while self.producer.flush(0.05):
            self._heartbeat()
        self.raise_if_denied()
        if self._failures:
            raise KafkaException(self._failures[0][1])

    def raise_if_denied(self) -> None:
        self._take_reports()
        for topic, failure in self._failures:
            raise_if_denied(failure, write=topic, transactional_id=self._id)

    def close(self) -> None:
        self.producer.purge(blocking=False)
        self._take_reports()

    def _take_reports(self) -> None:
        with suppress(KafkaException):  # a fatal error is raised here a second time
            self.producer.poll(0)


def _noting(failures: list[tuple[str, KafkaError]]) -> Callable[[KafkaError | None, Message], None]:
    """A delivery callback that records the first failure.

    A bound method would form a reference cycle, which would keep the producer alive after its Writer.
    """

    def note(error: KafkaError | None, message: Message) -> None:
        if error and not failures:
            failures.append((message.topic() or "", error))

    return note
