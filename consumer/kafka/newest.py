"""Reading a topic's newest messages, without joining a group or committing an offset."""

from contextlib import closing

import numpy as np

from consumer.common.heartbeat import Heartbeat
from consumer.common.logs import get_logger
from consumer.decoding.records import Records
from consumer.kafka.clients import Clients
from consumer.kafka.inputs import Inputs
from consumer.kafka.offsets import offsets_at
from consumer.kafka.source import Source
from consumer.kafka.topics import readable_partitions
from consumer.kafka.waiting import retrying

_MESSAGES, _LEAST_OF_A_PARTITION = 3000, 50
_MOST_BYTES = 64 << 20


def newest(clients: Clients, topic: str, heartbeat: Heartbeat) -> Records | None:
    """None if there is no such topic."""
    if not (partitions := readable_partitions(clients.admin, topic, heartbeat)):
        return None
    firsts = retrying(lambda: offsets_at(clients.admin, topic, partitions, "earliest"), heartbeat)
    ends = retrying(lambda: offsets_at(clients.admin, topic, partitions, "latest"), heartbeat)
    share = max(_MESSAGES // len(partitions), _LEAST_OF_A_PARTITION)
    unread = {each: max(firsts[each], end - share) for each, end in ends.items() if end > firsts[each]}
    parts, size = list[Records](), 0
    with closing(Source(clients, Inputs({topic: 0}), get_logger(), with_envelopes=True)) as source:
        while unread and size < _MOST_BYTES:
            heartbeat()
            source.follow(unread, ())
            reading = source.read(0.2)
            records, size = reading.records, size + reading.size
            parts.append(records)
            last = dict(zip(records.partitions.tolist(), records.offsets.tolist(), strict=True))
            done = {
                *reading.reached,
                *reading.out_of_range,
                *(each for each, at in last.items() if at + 1 >= ends[each]),
            }
            unread = {each: at for each, at in unread.items() if each not in done}
    numbers = [np.concatenate([np.empty(0, np.int64), *(part[column] for part in parts)]) for column in (1, 2, 3)]
    return Records(
        [each for part in parts for each in part.payloads],
        numbers[0],
        numbers[1],
        numbers[2],
        [each for part in parts for each in part.headers or ()],
        [each for part in parts for each in part.keys or ()],
    )
