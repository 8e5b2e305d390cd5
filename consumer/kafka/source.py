"""Reading every partition of the input topics from a monitor's cursor."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from confluent_kafka import KafkaError, KafkaException, Message, TopicPartition

from consumer.errors import UserError
from consumer.kafka.access import raise_if_denied
from consumer.kafka.clients import Clients
from consumer.kafka.inputs import Inputs
from consumer.kafka.offsets import offsets_at
from consumer.kafka.waiting import Pulse, retrying
from consumer.logs import Logger
from consumer.pipeline.records import Records

_MOST_MESSAGES = 10_000
_USUAL_BYTES = 4 << 20
_WAIT_SECONDS = 0.05


class Reading(NamedTuple):
    records: Records
    messages: list[Message]
    """The same records as the client gave them."""
    reached: dict[int, int]
    """Where partitions ended. This is how a cursor gets past commit markers, which are never delivered."""
    out_of_range: set[int]


class PastTheEndError(UserError):
    """A position lies beyond the end of its partition."""


class Source:
    """The partitions are assigned by hand: one owner reads them all, and the positions live in its saved state."""

    def __init__(self, clients: Clients, inputs: Inputs, log: Logger) -> None:
        self._clients, self._inputs, self._log = clients, inputs, log
        self.consumer = clients.consumer()
        self._assigned: set[int] = set()
        self._mean_bytes = 0

    def close(self) -> None:
        self.consumer.close()

    def follow(self, positions: dict[int, int], paused: Collection[int]) -> None:
        """Read these partitions, but for the paused. One that was not being read starts at its position."""
        wanted = positions.keys() - paused
        self._drop(self._assigned - wanted)
        if added := wanted - self._assigned:
            self.consumer.incremental_assign(
                [TopicPartition(*self._inputs.place(each), positions[each]) for each in added]
            )
        self._assigned = wanted

    def read(self) -> Reading:
        """Takes only what is already fetched, and fewer messages where they are large."""
        first = self.consumer.poll(_WAIT_SECONDS)
        events = []
        if first is not None:
            most = min(_USUAL_BYTES // max(len(first), self._mean_bytes, 1), _MOST_MESSAGES)
            events = [first, *self.consumer.consume(most, 0)]
            self._mean_bytes = sum(map(len, events)) // len(events)
        messages, reached, out_of_range = [], {}, set()
        for event in events:
            if (error := event.error()) is None:
                messages.append(event)
            elif error.code() == KafkaError._PARTITION_EOF:
                reached[self._number(event)] = event.offset() or 0
            elif error.code() == KafkaError._AUTO_OFFSET_RESET:
                out_of_range.add(self._number(event))
            elif error.fatal():
                raise KafkaException(error)
            else:
                raise_if_denied(error, group=self._clients.group, read=event.topic() or self._inputs.place(0)[0])
                self._log.warning("read_failed", reason=error.name(), problem=error.str())
        records = Records(
            payloads=[message.value() for message in messages],
            partitions=np.array(list(map(self._number, messages)), np.int64),
            offsets=np.array([message.offset() for message in messages], np.int64),
            timestamps=np.array([message.timestamp()[1] for message in messages], np.int64),
        )
        return Reading(records, messages, reached, out_of_range)

    def recover(self, number: int, position: int, pulse: Pulse) -> int:
        """Where to go on in a partition whose `position` the broker refused."""
        self._drop({number})
        admin, (topic, partition) = self._clients.admin, self._inputs.place(number)
        end = retrying(lambda: offsets_at(admin, topic, [partition], "latest", committed=False), pulse)[partition]
        if position > end:
            raise PastTheEndError(
                f"it was read up to offset {position} in partition {partition} of {topic}, which now ends at {end}, "
                "so the topic was made anew or cut back"
            )
        return max(position, retrying(lambda: offsets_at(admin, topic, [partition], "earliest"), pulse)[partition])

    def _number(self, message: Message) -> int:
        return self._inputs.bases.get(message.topic() or "", 0) + (message.partition() or 0)

    def _drop(self, partitions: set[int]) -> None:
        if partitions := partitions & self._assigned:
            self.consumer.incremental_unassign([TopicPartition(*self._inputs.place(each)) for each in partitions])
            self._assigned = self._assigned - partitions
