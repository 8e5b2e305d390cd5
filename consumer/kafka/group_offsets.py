"""The consumer group's offsets. Reading never starts from them: the saved state holds the positions.

They are committed for the usual lag tools, and as evidence that a monitor has run before.
"""

from collections.abc import Mapping, Sequence

from confluent_kafka import Consumer, KafkaException, TopicPartition

from consumer.common.heartbeat import TRY_SECONDS, Heartbeat
from consumer.config.monitor import MonitorSettings
from consumer.kafka.access import raise_if_denied
from consumer.kafka.errors import cause
from consumer.kafka.inputs import Inputs
from consumer.kafka.waiting import retrying


def to_commit(monitor: MonitorSettings, positions: Mapping[int, int]) -> list[TopicPartition]:
    place = Inputs.of(monitor).place
    return [TopicPartition(*place(each), offset, _mark(monitor)) for each, offset in positions.items()]


def has_run(
    consumer: Consumer, group: str, monitor: MonitorSettings, partitions: Sequence[int], heartbeat: Heartbeat
) -> bool:
    """Whether the group has an offset that this monitor committed, as its metadata shows."""
    asked = [TopicPartition(monitor.topic, partition) for partition in partitions]
    try:
        committed = retrying(lambda: consumer.committed(asked, TRY_SECONDS), heartbeat) if asked else []
    except KafkaException as error:
        raise_if_denied(cause(error), group=group, read=monitor.topic)
        raise
    return any(each.metadata == _mark(monitor) for each in committed)


def _mark(monitor: MonitorSettings) -> str:
    return f"retrainwatch:{monitor.name}"
