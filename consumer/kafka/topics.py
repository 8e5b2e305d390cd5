"""Creating the topics that we write to, or saying exactly what an administrator must do."""

import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from confluent_kafka import KafkaError, KafkaException, TopicCollection
from confluent_kafka.admin import AdminClient, ConfigResource, NewPartitions, NewTopic, ResourceType

from consumer.common.errors import UserError
from consumer.common.heartbeat import TRY_SECONDS, Heartbeat
from consumer.kafka.access import missing_acl, raise_if_denied
from consumer.kafka.clients import Clients
from consumer.kafka.waiting import cause, retrying

_COMPACT = {"cleanup.policy": "compact"}
_SMALL_SEGMENTS = {"segment.bytes": str(16 << 20)}  # only closed segments are compacted
_SHORT_RETENTION = {"retention.ms": "3600000", "segment.ms": "600000"}  # expired scores are made again
_UNKNOWN = (KafkaError.UNKNOWN_TOPIC_OR_PART, KafkaError._UNKNOWN_TOPIC)


@dataclass(frozen=True)
class Topic:
    """A topic that retrainwatch needs, with the ACL operations and the configuration that it requires."""

    name: str
    operations: tuple[str, ...] = ("Write",)
    settings: Mapping[str, str] = field(default_factory=dict)
    """Required configuration. Without it, the content that `holds` describes would be deleted too soon."""
    holds: str = ""
    preferences: Mapping[str, str] = field(default_factory=dict)
    """Optional configuration, which a managed cluster may forbid."""
    partitions: int = 1
    """The minimum number of partitions."""

    @classmethod
    def for_state(cls, name: str) -> "Topic":
        return cls(name, ("Read", "Write"), _COMPACT, "the saved state", _SMALL_SEGMENTS)

    @classmethod
    def for_assignments(cls, name: str) -> "Topic":
        return cls(name, ("Write",), _COMPACT, "the scorers' assignment", _SMALL_SEGMENTS)

    @classmethod
    def for_scores(cls, name: str, partitions: int) -> "Topic":
        return cls(name, ("Read",), {"cleanup.policy": "delete"}, "unread scores", _SHORT_RETENTION, partitions)


def partitions_of(admin: AdminClient, topic: str) -> list[int]:
    """The topic's partition numbers, or an empty list if it does not exist."""
    metadata = admin.list_topics(topic, timeout=TRY_SECONDS).topics[topic]
    if metadata.error is None:
        return sorted(metadata.partitions)
    if metadata.error.code() in _UNKNOWN:
        return []
    raise KafkaException(metadata.error)


def readable_partitions(admin: AdminClient, topic: str, heartbeat: Heartbeat) -> list[int]:
    try:
        return retrying(lambda: partitions_of(admin, topic), heartbeat)
    except KafkaException as error:
        raise_if_denied(cause(error), read=topic)
        raise


def prepare(clients: Clients, topics: Sequence[Topic], heartbeat: Heartbeat) -> int:
    """Create and check the topics. Returns the largest message, in bytes, that the client and all of them accept."""
    admin, problems, limit = clients.admin, [], clients.message_limit
    for topic in topics:
        try:
            _create_if_absent(clients, topic, heartbeat)
            if _has_controller(admin, topic, heartbeat):
                _check_operations(admin, topic, heartbeat)
                _add_partitions(admin, topic, heartbeat)
                limit = min(limit, _check_settings(admin, topic, heartbeat) or limit)
        except UserError as error:
            heartbeat()
            problems.append(str(error))
    if problems:
        raise UserError(". Also, ".join(problems))
    return limit


def _has_controller(admin: AdminClient, topic: Topic, heartbeat: Heartbeat) -> bool:
    """Whether the cluster has a controller.

    librdkafka's mock broker has none. It cannot describe topics, and creates one only on a metadata request.
    """
    cluster = retrying(lambda: admin.list_topics(topic.name, timeout=TRY_SECONDS), heartbeat)
    return cluster.controller_id in cluster.brokers


def _create_if_absent(clients: Clients, topic: Topic, heartbeat: Heartbeat) -> None:
    admin = clients.admin
    try:
        if retrying(lambda: partitions_of(admin, topic.name), heartbeat):
            return
        if _has_controller(admin, topic, heartbeat):
            _create(admin, topic, heartbeat)
        else:
            clients.producer({"allow.auto.create.topics": True}).list_topics(topic.name, timeout=TRY_SECONDS)
    except KafkaException as exception:
        error = cause(exception)
        settings = "".join(f" --config {key}={value}" for key, value in topic.settings.items())
        command = f"`kafka-topics.sh --create --topic {topic.name} --partitions {topic.partitions}{settings}`"
        if error.code() == KafkaError.TOPIC_AUTHORIZATION_FAILED:
            acls = f"grant {' and '.join(topic.operations)} on it, and either grant Create or run {command}"
            raise UserError(f"an ACL for the topic {topic.name} is missing: {acls}") from None
        if error.code() != KafkaError.TOPIC_ALREADY_EXISTS:
            raise UserError(f"the topic {topic.name} could not be created ({error.str()}): run {command}") from None
    while not retrying(lambda: partitions_of(admin, topic.name), heartbeat):
        time.sleep(0.05)


def _create(admin: AdminClient, topic: Topic, heartbeat: Heartbeat) -> None:
    def create(settings: Mapping[str, str]) -> None:
        request = [NewTopic(topic.name, num_partitions=topic.partitions, config=dict(settings))]
        retrying(lambda: admin.create_topics(request, request_timeout=TRY_SECONDS)[topic.name].result(), heartbeat)

    if topic.preferences:
        with suppress(KafkaException):
            return create({**topic.settings, **topic.preferences})
    create(topic.settings)


def _add_partitions(admin: AdminClient, topic: Topic, heartbeat: Heartbeat) -> None:
    def enough() -> bool:
        return len(retrying(lambda: partitions_of(admin, topic.name), heartbeat)) >= topic.partitions

    if topic.partitions == 1 or enough():
        return
    request = [NewPartitions(topic.name, topic.partitions)]
    try:
        retrying(lambda: admin.create_partitions(request, request_timeout=TRY_SECONDS)[topic.name].result(), heartbeat)
    except KafkaException as exception:
        if cause(exception).code() != KafkaError.INVALID_PARTITIONS:  # which means that they are there by now
            raise UserError(
                f"the topic {topic.name} needs {topic.partitions} partitions ({cause(exception).str()}): grant Alter "
                f"on it, or run `kafka-topics.sh --alter --topic {topic.name} --partitions {topic.partitions}`"
            ) from None
    while not enough():
        time.sleep(0.05)


def _check_operations(admin: AdminClient, topic: Topic, heartbeat: Heartbeat) -> None:
    """Check the topic's ACLs now. Otherwise a missing Write on the retrain topic would show only at the alarm."""

    def allowed() -> set[str]:
        names = TopicCollection([topic.name])
        answer = admin.describe_topics(names, include_authorized_operations=True, request_timeout=TRY_SECONDS)
        return {operation.name.title() for operation in answer[topic.name].result().authorized_operations or ()}

    try:
        granted = retrying(allowed, heartbeat)
    except KafkaException:
        return
    if granted and "All" not in granted and (missing := [each for each in topic.operations if each not in granted]):
        raise UserError(missing_acl(" and ".join(missing), "topic", topic.name))


def _check_settings(admin: AdminClient, topic: Topic, heartbeat: Heartbeat) -> int | None:
    """Check the topic's configuration. Returns its message size limit, or None if we may not describe it."""
    resource = ConfigResource(ResourceType.TOPIC, topic.name)
    try:
        found = retrying(
            lambda: admin.describe_configs([resource], request_timeout=TRY_SECONDS)[resource].result(), heartbeat
        )
    except KafkaException:
        return None
    for key, value in topic.settings.items():
        if key in found and found[key].value != value:
            raise UserError(
                f"the topic {topic.name} has {key}={found[key].value}, which would delete {topic.holds} in time: run "
                f"`kafka-configs.sh --alter --topic {topic.name} --add-config {key}={value}`"
            )
    return int(found["max.message.bytes"].value) if "max.message.bytes" in found else None
