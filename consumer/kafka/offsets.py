"""Looking up the start and end offsets of partitions."""

from collections.abc import Mapping, Sequence
from datetime import datetime

from confluent_kafka import IsolationLevel, TopicPartition
from confluent_kafka.admin import AdminClient, OffsetSpec

from consumer.common.errors import UserError
from consumer.common.heartbeat import TRY_SECONDS, Heartbeat
from consumer.kafka.inputs import Inputs
from consumer.kafka.topics import readable_partitions
from consumer.kafka.waiting import retrying


class PastTheEndError(UserError):
    """A position lies beyond the end of its partition."""


def offsets_at(
    admin: AdminClient, topic: str, partitions: Sequence[int], place: str | datetime, committed: bool = True
) -> dict[int, int]:
    """Each partition's offset at `place`, which is `earliest`, `latest` or a time.

    With `committed`, a partition ends at its last stable offset, before the first open transaction.
    """
    if not partitions:
        return {}
    if isinstance(place, datetime):
        ends = offsets_at(admin, topic, partitions, "latest")
        spec = OffsetSpec.for_timestamp(max(round(place.timestamp() * 1000), 0))
    else:
        ends, spec = {}, OffsetSpec.earliest() if place == "earliest" else OffsetSpec.latest()
    futures = admin.list_offsets(
        {TopicPartition(topic, partition): spec for partition in partitions},
        isolation_level=IsolationLevel.READ_COMMITTED if committed else IsolationLevel.READ_UNCOMMITTED,
        request_timeout=TRY_SECONDS,
    )
    found = {each.partition: future.result().offset for each, future in futures.items()}
    return {partition: offset if offset >= 0 else ends.get(partition, 0) for partition, offset in found.items()}


def bounds(admin: AdminClient, inputs: Inputs, place: str, heartbeat: Heartbeat) -> dict[int, int]:
    """The `earliest` or the `latest` offset of every partition that exists, open transactions included."""

    def ask(topic: str) -> dict[int, int]:
        partitions = readable_partitions(admin, topic, heartbeat)
        return retrying(lambda: offsets_at(admin, topic, partitions, place, committed=False), heartbeat)

    return {inputs.number(topic, each): offset for topic in inputs.bases for each, offset in ask(topic).items()}


def readable_from(
    admin: AdminClient, inputs: Inputs, positions: Mapping[int, int], heartbeat: Heartbeat
) -> dict[int, int]:
    """The positions, moved past records that retention has deleted, in those partitions that exist."""
    for number, end in bounds(admin, inputs, "latest", heartbeat).items():
        if positions.get(number, 0) > end:
            topic, partition = inputs.place(number)
            raise PastTheEndError(
                f"it was read up to offset {positions[number]} in partition {partition} of {topic}, which now ends at "
                f"{end}, so the topic was made anew or cut back"
            )
    firsts = bounds(admin, inputs, "earliest", heartbeat)
    return {number: max(position, firsts[number]) for number, position in positions.items() if number in firsts}
