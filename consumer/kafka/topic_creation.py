"""Creating a topic and adding partitions to it, or saying exactly what an administrator must do."""

import time
from collections.abc import Mapping

from confluent_kafka import KafkaError, KafkaException
from confluent_kafka.admin import AdminClient, NewPartitions, NewTopic

from consumer.common.errors import UserError
from consumer.common.heartbeat import TRY_SECONDS, Heartbeat
from consumer.config.settings import NewTopicSettings
from consumer.kafka.clients import Clients
from consumer.kafka.errors import GaveUpError, cause
from consumer.kafka.metadata import cluster_of, has_controller, partitions_of
from consumer.kafka.topic import Topic
from consumer.kafka.waiting import retrying

_MIN_IN_SYNC = "min.insync.replicas"
_BROKERS_DEFAULT = -1
_NOT_ABOUT_SETTINGS = (KafkaError.TOPIC_ALREADY_EXISTS, KafkaError.TOPIC_AUTHORIZATION_FAILED)


def create_if_absent(clients: Clients, topic: Topic, heartbeat: Heartbeat) -> None:
    admin, replication = clients.admin, ""
    try:
        if retrying(lambda: partitions_of(admin, topic.name), heartbeat):
            return
        cluster = retrying(lambda: cluster_of(admin, topic.name), heartbeat)
        if has_controller(cluster):
            replicas, in_sync = clients.new_topics.on(len(cluster.brokers))
            replication = f" --replication-factor {replicas} --config {_MIN_IN_SYNC}={in_sync}"
            _create(admin, topic, clients.new_topics, len(cluster.brokers), heartbeat)
        else:
            clients.producer({"allow.auto.create.topics": True}).list_topics(topic.name, timeout=TRY_SECONDS)
    except GaveUpError:
        raise
    except KafkaException as exception:
        if cause(exception).code() != KafkaError.TOPIC_ALREADY_EXISTS:
            raise _not_created(topic, replication, cause(exception)) from None
    while not retrying(lambda: partitions_of(admin, topic.name), heartbeat):
        time.sleep(0.05)


def add_partitions(admin: AdminClient, topic: Topic, heartbeat: Heartbeat) -> None:
    def enough() -> bool:
        return len(retrying(lambda: partitions_of(admin, topic.name), heartbeat)) >= topic.partitions

    if topic.partitions == 1 or enough():
        return
    request = [NewPartitions(topic.name, topic.partitions)]
    try:
        retrying(lambda: admin.create_partitions(request, request_timeout=TRY_SECONDS)[topic.name].result(), heartbeat)
    except GaveUpError:
        raise
    except KafkaException as exception:
        if cause(exception).code() != KafkaError.INVALID_PARTITIONS:  # which means that they are there by now
            raise UserError(
                f"the topic {topic.name} needs {topic.partitions} partitions ({cause(exception).str()}): grant Alter "
                f"on it, or run `kafka-topics.sh --alter --topic {topic.name} --partitions {topic.partitions}`"
            ) from None
    while not enough():
        time.sleep(0.05)


def _create(admin: AdminClient, topic: Topic, chosen: NewTopicSettings, brokers: int, heartbeat: Heartbeat) -> None:
    """A managed cluster may forbid some settings. So ours are left out in turn, but never one that the user chose."""

    def create(replicas: int, settings: Mapping[str, str]) -> None:
        request = [NewTopic(topic.name, topic.partitions, replicas, config={**topic.settings, **settings})]
        retrying(lambda: admin.create_topics(request, request_timeout=TRY_SECONDS)[topic.name].result(), heartbeat)

    replicas, in_sync = chosen.on(brokers)
    fitting = {_MIN_IN_SYNC: str(in_sync)}
    required = fitting if chosen.min_insync_replicas else {}
    for settings in ({**fitting, **topic.preferences}, fitting, required):
        try:
            return create(replicas, settings)
        except KafkaException as error:
            if isinstance(error, GaveUpError) or cause(error).code() in _NOT_ABOUT_SETTINGS:
                raise
    create(replicas if chosen.replication_factor or required else _BROKERS_DEFAULT, required)


def _not_created(topic: Topic, replication: str, error: KafkaError) -> UserError:
    settings = "".join(f" --config {key}={value}" for key, value in topic.settings.items())
    command = f"`kafka-topics.sh --create --topic {topic.name} --partitions {topic.partitions}{settings}{replication}`"
    if error.code() == KafkaError.TOPIC_AUTHORIZATION_FAILED:
        acls = f"grant {' and '.join(topic.operations)} on it, and either grant Create or run {command}"
        return UserError(f"an ACL for the topic {topic.name} is missing: {acls}")
    remedy = "change new_topics" if error.code() == KafkaError.INVALID_REPLICATION_FACTOR else f"run {command}"
    return UserError(f"the topic {topic.name} could not be created ({error.str()}): {remedy}")
