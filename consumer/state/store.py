"""A monitor's saved state, in partition 0 of its compacted topic, under the keys `NAME/0`, `NAME/1` and so on."""

from contextlib import closing

from confluent_kafka import KafkaError, KafkaException, TopicPartition

from consumer.common.heartbeat import Heartbeat
from consumer.kafka.access import raise_if_denied
from consumer.kafka.clients import Clients
from consumer.kafka.offsets import offsets_at
from consumer.kafka.transaction import Transactions
from consumer.kafka.waiting import retrying
from consumer.kafka.writer import Outgoing
from consumer.state import chunks

_FIRST_WINDOW = 16


class StateStore:
    def __init__(self, clients: Clients, topic: str, monitor: str, heartbeat: Heartbeat) -> None:
        self._clients, self._topic, self._heartbeat = clients, topic, heartbeat
        self._prefix = f"{monitor}/".encode()
        self._chunks = 0

    def load(self, fenced: bool = True) -> bytes | None:
        """The last committed state. Only the log's tail is read, however far compaction lags.

        An owner fences first and then waits for the log's true end. Stopping at the last stable offset could miss a
        state whose output is already committed. A mere onlooker (not `fenced`) takes what is stable.
        """
        start, end = self._offset("earliest", True), self._offset("latest", committed=not fenced)
        window, latest = _FIRST_WINDOW, dict[int, bytes | None]()
        while end > start and 0 not in latest:
            latest = self._read(max(end - window, start), end) | latest
            end, window = end - window, window * 4
        self._chunks = max(latest, default=-1) + 1
        live = {index: chunk for index, chunk in latest.items() if chunk is not None}
        return chunks.join(live) if live else None

    def save(self, content: bytes, transactions: Transactions) -> None:
        parts = chunks.split(content, transactions.room - len(self._prefix))
        for index in range(max(len(parts), self._chunks)):
            value = parts[index] if index < len(parts) else None
            transactions.send(Outgoing(self._topic, self._prefix + b"%d" % index, value, partition=0))
        self._chunks = len(parts)

    def _offset(self, place: str, committed: bool) -> int:
        return retrying(lambda: offsets_at(self._clients.admin, self._topic, [0], place, committed), self._heartbeat)[0]

    def _read(self, start: int, end: int) -> dict[int, bytes | None]:
        latest: dict[int, bytes | None] = {}
        with closing(self._clients.consumer()) as consumer:
            consumer.assign([TopicPartition(self._topic, 0, start)])
            while True:
                self._heartbeat()
                if (message := consumer.poll(0.1)) is None:
                    continue
                error, offset = message.error(), message.offset() or 0
                if error is not None and error.code() != KafkaError._PARTITION_EOF:
                    raise_if_denied(error, group=self._clients.group, read=self._topic)
                    raise KafkaException(error)
                if offset >= end:
                    return latest
                key = (message.key() or b"") if error is None else b""
                if (
                    key.startswith(self._prefix)
                    and (index := key.removeprefix(self._prefix)).isdigit()
                    and len(index) < 6
                ):
                    latest[int(index)] = message.value()
