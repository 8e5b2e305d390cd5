"""Getting topics ready: those that we read must be readable, and those that we write are created and checked."""

from collections.abc import Sequence

from confluent_kafka import KafkaException
from confluent_kafka.admin import AdminClient

from consumer.common.errors import UserError
from consumer.common.heartbeat import Heartbeat
from consumer.kafka.access import raise_if_denied
from consumer.kafka.clients import Clients
from consumer.kafka.errors import cause
from consumer.kafka.metadata import cluster_of, has_controller, partitions_of
from consumer.kafka.topic import Topic as Topic
from consumer.kafka.topic_checks import check_operations, check_replicas, check_settings
from consumer.kafka.topic_creation import add_partitions, create_if_absent
from consumer.kafka.waiting import retrying


def readable_partitions(admin: AdminClient, topic: str, heartbeat: Heartbeat) -> list[int]:
    try:
        return retrying(lambda: partitions_of(admin, topic), heartbeat)
    except KafkaException as error:
        raise_if_denied(cause(error), read=topic)
        raise


def prepare(clients: Clients, topics: Sequence[Topic], heartbeat: Heartbeat) -> int:
    """Create and check the topics. Returns the largest message, in bytes, that the client and all of them accept."""
    problems, limit = [], clients.message_limit
    for topic in topics:
        try:
            limit = min(limit, _prepare(clients, topic, heartbeat) or limit)
        except UserError as error:
            heartbeat()
            problems.append(str(error))
    if problems:
        raise UserError(". Also, ".join(problems))
    return limit


def _prepare(clients: Clients, topic: Topic, heartbeat: Heartbeat) -> int | None:
    create_if_absent(clients, topic, heartbeat)
    if not has_controller(retrying(lambda: cluster_of(clients.admin, topic.name), heartbeat)):
        return None
    check_operations(clients, topic, heartbeat)
    add_partitions(clients.admin, topic, heartbeat)
    check_replicas(clients, topic.name, heartbeat)
    return check_settings(clients, topic, heartbeat)
