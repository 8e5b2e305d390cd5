"""Reading partitions from positions that the caller keeps."""

import struct
from collections.abc import Collection, Mapping
from itertools import repeat
from operator import is_not, itemgetter
from typing import Any, NamedTuple

import numpy as np
from confluent_kafka import KafkaError, KafkaException, Message, TopicPartition

from consumer.common.errors import UserError
from consumer.common.logs import Logger
from consumer.decoding.records import Headers, Records
from consumer.kafka.access import is_about_the_group, raise_if_denied
from consumer.kafka.clients import Clients
from consumer.kafka.errors import UnreadableError
from consumer.kafka.failover import discard
from consumer.kafka.inputs import Inputs
from detectors.common.arrays import Ints

_MOST_MESSAGES = 10_000
_MESSAGES_AT_ONCE = 500  # few enough to stay in the processor's cache while they are taken apart
_USUAL_BYTES, _DENSE_BYTES = 4 << 20, 2 << 20
_STALLED, _MOST_STALLS = "the broker has records that the client does not fetch", 4
# After one of these the client fetches the same batch for ever, or skips it.
_UNREADABLE = {
    *(KafkaError._BAD_MSG, KafkaError._BAD_COMPRESSION, KafkaError._NOT_IMPLEMENTED, KafkaError._UNDERFLOW),
    *(KafkaError.INVALID_MSG, KafkaError.MSG_SIZE_TOO_LARGE, KafkaError.UNSUPPORTED_COMPRESSION_TYPE),
}


class Reading(NamedTuple):
    records: Records
    messages: list[Message]
    """The same records, as the client's message objects."""
    size: int
    """The total size of their values, in bytes."""
    reached: dict[int, int]
    """The offsets of end-of-partition events. They move a cursor past commit markers, which are never delivered."""
    out_of_range: set[int]
    """The partitions whose position was out of range."""


class Source:
    """A consumer with manually assigned partitions, which commits no offsets."""

    def __init__(
        self, clients: Clients, inputs: Inputs, log: Logger, with_envelopes: bool = False, many_rows: bool = False
    ) -> None:
        """`with_envelopes` puts the messages' keys and headers into the records.

        Messages that hold `many_rows` are dense, so a batch of them has fewer bytes.
        """
        self._clients, self._inputs, self._log, self._with_envelopes = clients, inputs, log, with_envelopes
        self.consumer = clients.consumer()
        self._assigned: set[int] = set()
        self._stalls: dict[tuple[int, int], int] = {}
        self._last_loss = clients.membership.lost_at
        self._mean_bytes, self._most_bytes = 0, _DENSE_BYTES if many_rows else _USUAL_BYTES

    def close(self) -> None:
        discard(self.consumer)

    def forget(self) -> None:
        """Replace the consumer if it has partitions, discarding all that it has prefetched."""
        if self._assigned:
            stale, self.consumer, self._assigned = self.consumer, self._clients.consumer(), set()
            discard(stale)

    def revive(self, behind: Mapping[int, int]) -> None:
        """Replace a consumer that gets nothing from these positions. Raises if new ones have fared no better."""
        self._log.warning("read_stalled", problem=_STALLED)
        self._stalls = {place: self._stalls.get(place, 0) + 1 for place in behind.items()}
        for (number, offset), count in self._stalls.items():
            if count >= _MOST_STALLS:
                topic, partition = self._inputs.place(number)
                raise UserError(f"nothing comes from offset {offset} in partition {partition} of {topic}: {_STALLED}")
        self.forget()

    def follow(self, positions: Mapping[int, int], paused: Collection[int]) -> None:
        """Assign these partitions, except the paused ones. A newly assigned one starts at its position."""
        if self._last_loss != (loss := self._clients.membership.lost_at):
            self._last_loss = loss
            self.forget()
        wanted = positions.keys() - paused
        self._drop(self._assigned - wanted)
        if added := wanted - self._assigned:
            self.consumer.incremental_assign(
                [TopicPartition(*self._inputs.place(each), positions[each]) for each in added]
            )
        self._assigned = wanted

    def read(self, wait: float) -> Reading:
        """Read a batch, waiting only for the first message. The batch has fewer messages when they are large."""
        messages, payloads, size = list[Message](), list[Any](), 0
        places, timestamps = [np.empty((2, 0), np.int64)], list[int]()
        reached, out_of_range = dict[int, int](), set[int]()
        first = self.consumer.poll(wait)
        events, wanted = [] if first is None else [first], 1
        while events:
            good = self._sift(events, reached, out_of_range)
            messages += good
            payloads += map(Message.value, good)
            places += [self._places(good)] if good else []
            timestamps += map(itemgetter(1), map(Message.timestamp, good))
            size += sum(map(len, good))
            if len(events) < wanted or size >= self._most_bytes or len(messages) >= _MOST_MESSAGES:
                break
            usual = max(size // max(len(messages), 1), self._mean_bytes, 1)
            wanted = min((self._most_bytes - size) // usual + 1, _MESSAGES_AT_ONCE)
            events = self.consumer.consume(wanted, 0)
        self._drop(out_of_range)
        self._mean_bytes = size // len(messages) if messages else self._mean_bytes
        headers = list(map(headers_of, messages)) if self._with_envelopes else None
        keys = list(map(Message.key, messages)) if self._with_envelopes else None
        partitions, offsets = np.hstack(places)
        records = Records(payloads, partitions, offsets, _array(timestamps), headers, keys)
        return Reading(records, messages, size, reached, out_of_range)

    def _places(self, messages: list[Message]) -> Ints:
        """Shape (2, n): the partitions and the offsets. Most often the messages follow each other in one partition."""
        first, count = messages[0], len(messages)
        partitions, start = list(map(Message.partition, messages)), first.offset() or 0
        topics = list(map(Message.topic, messages)) if len(self._inputs.bases) > 1 else [first.topic()] * count
        if topics.count(topics[0]) < count:
            partitions = list(map(self._number, messages))
        elif partitions.count(partitions[0]) == count and messages[-1].offset() == start + count - 1:
            return np.array([np.full(count, self._number(first)), np.arange(start, start + count)])
        places = _array([*partitions, *map(Message.offset, messages)]).reshape(2, count)
        places[0] += self._number(first) - places[0, 0]
        return places

    def _sift(self, events: list[Message], reached: dict[int, int], out_of_range: set[int]) -> list[Message]:
        """Filter out the error events, and record partition ends and out-of-range positions."""
        if not any(map(is_not, map(Message.error, events), repeat(None))):
            return events
        for event in events:
            if (error := event.error()) is None or is_about_the_group(error):
                continue
            if error.code() == KafkaError._PARTITION_EOF:
                reached[self._number(event)] = event.offset() or 0
            elif error.code() == KafkaError._AUTO_OFFSET_RESET:
                out_of_range.add(self._number(event))
            elif error.code() in _UNREADABLE:
                raise UnreadableError(error, event.topic() or "", event.partition() or 0, event.offset() or 0)
            elif error.fatal():
                raise KafkaException(error)
            else:
                raise_if_denied(error, read=event.topic() or self._inputs.place(0)[0])
                self._log.warning("read_failed", reason=error.name(), problem=error.str())
        return [event for event in events if event.error() is None]

    def _number(self, message: Message) -> int:
        return self._inputs.bases.get(message.topic() or "", 0) + (message.partition() or 0)

    def _drop(self, partitions: set[int]) -> None:
        if partitions := partitions & self._assigned:
            self.consumer.incremental_unassign([TopicPartition(*self._inputs.place(each)) for each in partitions])
            self._assigned = self._assigned - partitions


def _array(numbers: list[Any]) -> Ints:
    return np.frombuffer(bytearray(struct.pack(f"{len(numbers)}q", *numbers)), np.int64)  # faster than numpy's own


def headers_of(message: Message) -> Headers | None:
    try:
        headers: Any = message.headers()
    except (UnicodeDecodeError, SystemError):  # the client cannot hand over a header whose name is not UTF-8
        return None
    return headers or None
