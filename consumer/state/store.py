"""A monitor's saved state, in partition 0 of its compacted topic, under the keys `NAME/0`, `NAME/1` and so on."""

from contextlib import ExitStack, suppress

from confluent_kafka import Consumer, KafkaError, KafkaException, TopicPartition

from consumer.common.heartbeat import Heartbeat
from consumer.kafka.access import is_about_the_group, raise_if_denied
from consumer.kafka.clients import Clients
from consumer.kafka.failover import discard
from consumer.kafka.offsets import offsets_at
from consumer.kafka.transaction import Transactions
from consumer.kafka.waiting import once_known
from consumer.kafka.writer import Outgoing
from consumer.state.chunks import Chunks, Head, format_of
from consumer.state.errors import DamagedStateError, refusal
from consumer.state.migration import KIND
from detectors.common.arrays import State

_FIRST_WINDOW = 16
_MESSAGES_AT_ONCE = 5000

_Latest = dict[int, bytes | None]


class StateStore:
    """Load before the first save. After a transaction has failed, make a new store."""

    def __init__(self, clients: Clients, topic: str, monitor: str, heartbeat: Heartbeat) -> None:
        self._clients, self._topic, self._monitor, self._heartbeat = clients, topic, monitor, heartbeat
        self._prefix = f"{monitor}/".encode()
        self.chunks = Chunks()

    def load(self, fenced: bool = True) -> State | None:
        """The last committed state. Only the log's tail is read, however far compaction lags.

        An owner fences first and then waits for the log's true end. Stopping at the last stable offset could miss a
        state whose output is already committed. A reader that has not `fenced` takes what is stable.
        """
        start, end = self._offset("earliest", True), self._offset("latest", committed=not fenced)
        latest = self._read_back(start, end) if end > start else {}
        try:
            saved: State | None = self.chunks.read({index: value for index, value in latest.items() if value})
        except DamagedStateError as error:
            raise refusal(self._monitor, f"it is damaged or unreadable ({error})") from None
        if saved is not None and saved.get("kind") != KIND:
            raise refusal(self._monitor, "it is some other kind of data")
        return saved

    def save(self, state: State, transactions: Transactions, even_if_unchanged: bool = False) -> None:
        room = transactions.room - len(self._prefix)
        for index, value in self.chunks.write(state, room, even_if_unchanged).items():
            transactions.send(Outgoing(self._topic, self._prefix + b"%d" % index, value, partition=0))

    def _offset(self, place: str, committed: bool) -> int:
        admin = self._clients.admin
        return once_known(lambda: offsets_at(admin, self._topic, [0], place, committed), self._heartbeat)[0]

    def _read_back(self, start: int, end: int) -> _Latest:
        """Read ever earlier windows of offsets, until the head and all that it counts are at hand."""
        window, latest = _FIRST_WINDOW, _Latest()
        with ExitStack() as stack:
            stack.callback(discard, consumer := self._clients.consumer({"fetch.wait.max.ms": 10}))
            while end > start:
                latest = self._read(consumer, max(end - window, start), end) | latest
                end, window = end - window, window * 2
                if 0 in latest:
                    head = _head(latest[0])
                    if not (lacking := sum(index not in latest for index in range(1, head.chunks + 1))):
                        break
                    # Each commit also took an offset for its head, and one for its transaction marker.
                    window = max(lacking + 2 * min(head.commits, lacking) + _FIRST_WINDOW, window)
        return latest

    def _read(self, consumer: Consumer, start: int, end: int) -> _Latest:
        latest = _Latest()
        consumer.assign([TopicPartition(self._topic, 0, start)])
        while True:
            self._heartbeat()
            first = consumer.poll(0.1)
            for message in [] if first is None else [first, *consumer.consume(_MESSAGES_AT_ONCE, 0)]:
                error = message.error()
                if error is not None and is_about_the_group(error):
                    continue
                if error is not None and error.code() != KafkaError._PARTITION_EOF:
                    raise_if_denied(error, read=self._topic)
                    raise KafkaException(error)
                if (message.offset() or 0) >= end:
                    return latest
                key = (message.key() or b"") if error is None else b""
                if key.startswith(self._prefix) and (index := key[len(self._prefix) :]).isdigit() and len(index) < 7:
                    latest[int(index)] = message.value()


def _head(first: bytes | None) -> Head:
    """An empty head where nothing earlier is needed: format 1 wrote value 0 first, and damage is reported later."""
    with suppress(DamagedStateError):
        if first and format_of(first) > 1:
            return Head.decode(first)
    return Head()
