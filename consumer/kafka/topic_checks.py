"""Checking that an existing topic will take, and keep, what we write to it."""

from confluent_kafka import KafkaError, KafkaException, TopicCollection
from confluent_kafka.admin import ConfigResource, ResourceType

from consumer.common.errors import UserError
from consumer.common.heartbeat import TRY_SECONDS, Heartbeat
from consumer.kafka.access import missing_acl
from consumer.kafka.clients import Clients
from consumer.kafka.errors import GaveUpError, cause
from consumer.kafka.topic import Topic
from consumer.kafka.waiting import once_known, retrying

_LEAST_MESSAGE_LIMIT = 1024


def check_operations(clients: Clients, topic: Topic, heartbeat: Heartbeat) -> None:
    """Check the topic's ACLs now. Otherwise a missing Write on the retrain topic would show only at the alarm."""

    def allowed() -> set[str]:
        names = TopicCollection([topic.name])
        answer = clients.admin.describe_topics(names, include_authorized_operations=True, request_timeout=TRY_SECONDS)
        return {operation.name.title() for operation in answer[topic.name].result().authorized_operations or ()}

    try:
        granted = once_known(allowed, heartbeat)
    except GaveUpError:
        raise
    except KafkaException:
        return
    if granted and "All" not in granted and (missing := [each for each in topic.operations if each not in granted]):
        raise UserError(missing_acl(" and ".join(missing), "topic", topic.name))


def check_replicas(clients: Clients, name: str, heartbeat: Heartbeat) -> None:
    """Warn of a topic with one replica, unless the cluster has one broker or the configuration asks for that."""
    cluster = retrying(lambda: clients.admin.list_topics(name, timeout=TRY_SECONDS), heartbeat)
    alone = any(len(partition.replicas) == 1 for partition in cluster.topics[name].partitions.values())
    if alone and len(cluster.brokers) > 1 and clients.new_topics.replication_factor != 1:
        problem = (
            f"the topic {name} has one replica, so the monitor stands still whenever that broker is down; add "
            "replicas with kafka-reassign-partitions.sh"
        )
        clients.warn_once("topic_not_replicated", name, problem)


def check_settings(clients: Clients, topic: Topic, heartbeat: Heartbeat) -> int | None:
    """Check the topic's configuration. Returns its message size limit, or None if we may not describe it."""
    admin, resource = clients.admin, ConfigResource(ResourceType.TOPIC, topic.name)
    try:
        entries = once_known(
            lambda: admin.describe_configs([resource], request_timeout=TRY_SECONDS)[resource].result(), heartbeat
        )
    except GaveUpError:
        raise
    except KafkaException as exception:
        _warn_unchecked(clients, topic, cause(exception))
        return None
    found = {key: entry.value for key, entry in entries.items()}
    for key, value in topic.settings.items():
        if found.get(key, value) != value:
            raise UserError(
                f"the topic {topic.name} has {key}={found[key]}, which would delete {topic.holds} in time: run "
                f"`kafka-configs.sh --alter --topic {topic.name} --add-config {key}={value}`"
            )
    if topic.keeps_every_message and "compact" in found.get("cleanup.policy", ""):
        problem = f"the topic {topic.name} is compacted, so of {topic.holds} with one key only the last is kept"
        clients.warn_once("topic_compacted", topic.name, problem)
    limit = int(found["max.message.bytes"]) if "max.message.bytes" in found else None
    if limit is not None and limit < _LEAST_MESSAGE_LIMIT:
        raise UserError(f"the topic {topic.name} has max.message.bytes={limit}, which is too little for our messages")
    return limit


def _warn_unchecked(clients: Clients, topic: Topic, error: KafkaError) -> None:
    denied = error.code() == KafkaError.TOPIC_AUTHORIZATION_FAILED
    why = missing_acl("DescribeConfigs", "topic", topic.name) if denied else f"{topic.name}: {error.str()}"
    risks = "".join(f"; without {key}={value} it would lose {topic.holds}" for key, value in topic.settings.items())
    clients.warn_once("topic_unchecked", topic.name, f"{why}, so the topic's configuration is not checked{risks}")
