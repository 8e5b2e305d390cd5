"""The transactional producer of a monitor's output: all that it sends between two commits is published atomically."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress

from confluent_kafka import Consumer, KafkaException, TopicPartition

from consumer.common.heartbeat import TRY_SECONDS, Heartbeat
from consumer.kafka.access import raise_if_denied
from consumer.kafka.clients import Clients
from consumer.kafka.errors import cause
from consumer.kafka.waiting import call_in_thread, retrying
from consumer.kafka.writer import FRAMING_BYTES, Outgoing, Writer

_REPORTS_SECONDS = 0.5  # the error of a transaction can come before the report that names the topic


class Transactions:
    """A series of transactions under one transactional id.

    After any KafkaException, close it and discard all that changed in memory since the last commit.
    """

    def __init__(self, clients: Clients, transactional_id: str, message_limit: int, heartbeat: Heartbeat) -> None:
        self._group, self._id, self._heartbeat = clients.group, transactional_id, heartbeat
        self.room = message_limit - FRAMING_BYTES
        """The bytes that one message may hold."""
        self._writer = Writer(clients, self.room, heartbeat, transactional_id)
        self._producer = self._writer.producer
        self._open = False

    def fence(self) -> None:
        """Fence every earlier producer with this id, and complete or abort the transaction that it left open."""
        with self._explained():
            retrying(lambda: self._producer.init_transactions(TRY_SECONDS), self._heartbeat)

    def send(self, message: Outgoing) -> None:
        with self._explained():
            self._begin()
            self._writer.send(message)

    def commit(self, offsets: Sequence[TopicPartition] = (), reader: Consumer | None = None) -> None:
        producer = self._producer
        with self._explained(*sorted({each.topic for each in offsets})):
            self._begin()
            if offsets and reader is not None:
                group = reader.consumer_group_metadata()
                self._call_until_done(lambda: producer.send_offsets_to_transaction(list(offsets), group, TRY_SECONDS))
            self._call_until_done(lambda: producer.commit_transaction(TRY_SECONDS))
        self._open = False
        self._writer.confirm()
        self._writer.serve_reports(0)

    def close(self) -> None:
        """Abort any open transaction, which would block `read_committed` consumers until it timed out, and close."""
        with suppress(KafkaException):
            if self._open:
                self._producer.abort_transaction(1.0)
        self._writer.close()

    def _call_until_done(self, call: Callable[[], None]) -> None:
        """Retry `call` in a thread of its own, since after a broker's restart it can ignore its timeout and hang."""
        retrying(lambda: call_in_thread(call, self._heartbeat), self._heartbeat)

    def _begin(self) -> None:
        if not self._open:
            self._producer.begin_transaction()
            self._open = True

    @contextmanager
    def _explained(self, *read: str) -> Iterator[None]:
        """`read` names the topics whose offsets are being committed."""
        try:
            yield
        except KafkaException as exception:
            raise_if_denied(cause(exception), group=self._group, transactional_id=self._id)
            self._writer.raise_if_refused(_REPORTS_SECONDS)
            if read and "commit offsets" in cause(exception).str():
                raise_if_denied(cause(exception), read=" or ".join(read))
            raise
