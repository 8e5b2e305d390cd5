"""The one writer of a monitor's output: all that it sends between two commits appears together or not at all."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

from confluent_kafka import Consumer, KafkaError, KafkaException, Message, TopicPartition

from consumer.kafka.access import raise_if_denied
from consumer.kafka.clients import Clients
from consumer.kafka.waiting import TRY_SECONDS, Pulse, aside, cause, retrying

FRAMING_BYTES = 256
"""More than Kafka adds to one message's key, value and headers."""


class Outgoing(NamedTuple):
    topic: str
    key: bytes | None
    value: bytes | None
    headers: Sequence[tuple[str, bytes | None]] = ()
    partition: int = -1


class Transactions:
    """After any KafkaException, close this and drop all that changed in memory since the last commit."""

    def __init__(self, clients: Clients, transactional_id: str, message_limit: int, pulse: Pulse) -> None:
        self._group, self._id, self._pulse = clients.group, transactional_id, pulse
        self.room = message_limit - FRAMING_BYTES
        """The bytes that one message may hold."""
        self._failures: list[tuple[str, KafkaError]] = []
        self._producer = clients.producer(
            {"transactional.id": transactional_id, "batch.size": self.room, "on_delivery": _noting(self._failures)}
        )
        self._open = False

    def fence(self) -> None:
        """Shut out every earlier writer with this id, and settle the transaction that it left open."""
        with self._explained():
            retrying(lambda: self._producer.init_transactions(TRY_SECONDS), self._pulse)

    def send(self, message: Outgoing) -> None:
        topic, key, value, headers, partition = message
        listed: Any = list(headers)
        with self._explained():
            self._begin()
            while True:
                try:
                    return self._producer.produce(topic, value, key, partition, headers=listed)
                except BufferError:
                    self._pulse()
                    self._producer.poll(0.05)

    def commit(self, offsets: Sequence[TopicPartition] = (), reader: Consumer | None = None) -> None:
        producer = self._producer
        with self._explained():
            self._begin()
            if offsets and reader is not None:
                group = reader.consumer_group_metadata()
                self._insist(lambda: producer.send_offsets_to_transaction(list(offsets), group, TRY_SECONDS))
            self._insist(lambda: producer.commit_transaction(TRY_SECONDS))
        self._open = False
        producer.poll(0)

    def close(self) -> None:
        """An open transaction would hold up `read_committed` subscribers until it timed out."""
        with suppress(KafkaException):
            if self._open:
                self._producer.abort_transaction(1.0)
        self._producer.purge(blocking=False)
        self._take_reports()

    def _insist(self, call: Callable[[], None]) -> None:
        """After a broker's restart these calls can block past their timeout, and for good."""
        retrying(lambda: aside(call, self._pulse), self._pulse)

    def _take_reports(self) -> None:
        with suppress(KafkaException):  # a fatal error is raised here a second time
            self._producer.poll(0)

    def _begin(self) -> None:
        if not self._open:
            self._producer.begin_transaction()
            self._open = True

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except KafkaException as exception:
            self._take_reports()
            for topic, failure in self._failures:
                raise_if_denied(failure, write=topic, transactional_id=self._id)
            raise_if_denied(cause(exception), group=self._group, transactional_id=self._id)
            raise


def _noting(failures: list[tuple[str, KafkaError]]) -> Callable[[KafkaError | None, Message], None]:
    """Not a method, since a producer that referred to its owner would outlive it."""

    def note(error: KafkaError | None, message: Message) -> None:
        if error and not failures:
            failures.append((message.topic() or "", error))

    return note
