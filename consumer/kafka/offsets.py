"""Asking where partitions begin and end."""

from collections.abc import Sequence
from datetime import datetime

from confluent_kafka import IsolationLevel, TopicPartition
from confluent_kafka.admin import AdminClient, OffsetSpec

from consumer.kafka.waiting import TRY_SECONDS


def offsets_at(
    admin: AdminClient, topic: str, partitions: Sequence[int], place: str | datetime, committed: bool = True
) -> dict[int, int]:
    """`place` is `earliest`, `latest` or a time. With `committed`, a partition ends at its first open transaction."""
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
