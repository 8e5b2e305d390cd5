"""Asking the cluster about a topic: its partitions, their leaders, and its id."""

from collections.abc import Collection
from concurrent.futures import Future
from typing import Any

from confluent_kafka import KafkaError, KafkaException, TopicCollection
from confluent_kafka.admin import AdminClient, ClusterMetadata

from consumer.common.heartbeat import TRY_SECONDS
from consumer.kafka.errors import cause

_UNKNOWN = (KafkaError.UNKNOWN_TOPIC_OR_PART, KafkaError._UNKNOWN_TOPIC)


def cluster_of(admin: AdminClient, topic: str) -> ClusterMetadata:
    """The live brokers, and this one topic."""
    return admin.list_topics(topic, timeout=TRY_SECONDS)


def has_controller(cluster: ClusterMetadata) -> bool:
    """librdkafka's mock broker has none. It cannot describe topics, and creates one only on a metadata request."""
    return cluster.controller_id in cluster.brokers


def partitions_of(admin: AdminClient, topic: str) -> list[int]:
    """The topic's partition numbers, or an empty list if it does not exist."""
    return partitions_in(cluster_of(admin, topic), topic)


def partitions_in(cluster: ClusterMetadata, topic: str) -> list[int]:
    metadata = cluster.topics[topic]
    if metadata.error is None:
        return sorted(metadata.partitions)
    if metadata.error.code() in _UNKNOWN:
        return []
    raise KafkaException(metadata.error)


def require_leaders(cluster: ClusterMetadata, topic: str) -> None:
    for number, partition in cluster.topics[topic].partitions.items():
        if partition.leader not in cluster.brokers:
            problem = f"partition {number} of {topic} has no leader; its replicas are on brokers {partition.replicas}"
            raise KafkaException(KafkaError(KafkaError.LEADER_NOT_AVAILABLE, problem))


class TopicIds:
    """A request for the ids of topics. Kafka gives a topic that is made anew under its old name a new id."""

    def __init__(self, admin: AdminClient, topics: Collection[str]) -> None:
        self._answers: dict[str, Future[Any]] = admin.describe_topics(
            TopicCollection(list(topics)), request_timeout=TRY_SECONDS
        )

    def done(self) -> bool:
        return all(answer.done() for answer in self._answers.values())

    def result(self) -> dict[str, str]:
        """It leaves out a topic that does not exist. Before Kafka 2.8, no topic has an id."""
        ids = {}
        for topic, answer in self._answers.items():
            try:
                found = answer.result().topic_id
            except KafkaException as error:
                if cause(error).code() not in _UNKNOWN:
                    raise
            else:
                if found.get_most_significant_bits() or found.get_least_significant_bits():
                    ids[topic] = str(found)
        return ids
