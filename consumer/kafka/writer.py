"""An idempotent producer that keeps the order of messages and reports failed deliveries."""

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from confluent_kafka import KafkaError, KafkaException, Message

from consumer.common.heartbeat import Heartbeat
from consumer.kafka.access import raise_if_denied
from consumer.kafka.clients import Clients
from consumer.kafka.errors import UndeliveredError, cause, is_passing

FRAMING_BYTES = 256
"""An upper bound on the bytes that Kafka adds to one message's key, value and headers."""

_RECORD_FRAMING, _HEADER_FRAMING = 16, 10
_Failures = dict[tuple[str, int], KafkaError]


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
        self._failures: _Failures = {}
        self._unconfirmed: Counter[str] = Counter()
        properties = {"batch.size": room, "on_delivery": _noting(self._failures)}
        self.producer = clients.producer(properties | ({"transactional.id": self._id} if self._id else {}))

    def send(self, message: Outgoing) -> None:
        topic, key, value, headers, partition = message
        listed: Any = list(headers)
        self._unconfirmed[topic] += size_of(key, value, headers) + _RECORD_FRAMING
        while True:
            try:
                return self.producer.produce(topic, value, key, partition, headers=listed)
            except BufferError:
                self._heartbeat()
                self.serve_reports(0.05)
            except KafkaException as exception:
                self.raise_if_refused()
                if cause(exception).code() in (KafkaError._STATE, KafkaError._FATAL):  # not this message's doing
                    raise
                raise self._undelivered(topic, cause(exception)) from None

    def flush(self) -> None:
        while self.serve_reports(0.05):
            self._heartbeat()
        self.raise_if_refused()
        for (topic, _), failure in self._failures.items():
            raise self._undelivered(topic, failure)
        self.confirm()

    def confirm(self) -> None:
        """Note that all that was sent has been delivered."""
        self._unconfirmed.clear()

    def serve_reports(self, wait: float) -> int:
        """Take delivery reports for up to `wait` seconds. Returns how many messages are still on their way."""
        try:
            return self.producer.flush(wait)
        except SystemError as error:  # the client raises a fatal error in the midst of its callbacks
            if isinstance(error.__cause__, KafkaException):
                raise error.__cause__ from None
            raise

    def raise_if_refused(self, wait: float = 0.0) -> None:
        """Raise if a broker has refused a message. Those that were only dropped along with it do not count."""
        with suppress(KafkaException):  # a fatal error is raised here a second time
            self.serve_reports(wait)
        for (topic, _), failure in self._failures.items():
            if not is_passing(failure):
                raise self._undelivered(topic, failure)

    def close(self) -> None:
        self.producer.purge(blocking=False)
        with suppress(KafkaException):
            self.serve_reports(0)

    def _undelivered(self, topic: str, error: KafkaError) -> UndeliveredError:
        raise_if_denied(error, write=topic, transactional_id=self._id)
        return UndeliveredError(error, topic, self._unconfirmed[topic] + FRAMING_BYTES)


def size_of(key: bytes | None, value: bytes | None, headers: Sequence[tuple[str, bytes | None]]) -> int:
    framed = sum(len(name.encode()) + len(content or b"") + _HEADER_FRAMING for name, content in headers)
    return len(key or b"") + len(value or b"") + framed


def _noting(failures: _Failures) -> Callable[[KafkaError | None, Message], None]:
    """A delivery callback that records each kind of failure in each topic.

    A bound method would form a reference cycle, which would keep the producer alive after its Writer.
    """

    def note(error: KafkaError | None, message: Message) -> None:
        if error:
            failures.setdefault((message.topic() or "", error.code()), error)

    return note
