"""What a test does to a broker, with plain clients and none of the product's code."""

import time
from contextlib import closing, suppress

from confluent_kafka import Consumer, KafkaError, KafkaException, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, AlterConfigOpType, ConfigEntry, ConfigResource, NewTopic, OffsetSpec


def wait_until(condition, seconds=60, describe=lambda: ""):
    """Returns the condition's first true value. A long wait asks less often, to spare the cores."""
    began = time.monotonic()
    while not (value := condition()):
        waited = time.monotonic() - began
        assert waited < seconds, f"not so within {seconds} s\n{describe()}"
        time.sleep(min(max(waited / 20, 0.05), 0.5))
    return value


class Cluster:
    def __init__(self, address, **security):
        self.address = address
        self.properties = {"bootstrap.servers": address, "log_level": 0, "reconnect.backoff.max.ms": 500, **security}
        self.admin = AdminClient({**self.properties, "allow.auto.create.topics": False})

    def create(self, topic, partitions=1, config=None, replicas=-1):
        self.admin.create_topics([NewTopic(topic, partitions, replicas, config=config or {})])[topic].result()
        wait_until(lambda: self.partitions(topic) == partitions)

    def partitions(self, topic):
        return len(self.admin.list_topics(topic, timeout=10).topics[topic].partitions)

    def groups(self):
        return {each.group_id for each in self.admin.list_consumer_groups().result().valid}

    def delete(self, topic):
        self.admin.delete_topics([topic])[topic].result()
        wait_until(lambda: not self.partitions(topic))

    def settings(self, topic):
        resource = ConfigResource("topic", topic)
        return {key: entry.value for key, entry in self.admin.describe_configs([resource])[resource].result().items()}

    def set(self, topic, key, value):
        entry = ConfigEntry(key, value, incremental_operation=AlterConfigOpType.SET)
        resource = ConfigResource("topic", topic, incremental_configs=[entry])
        self.admin.incremental_alter_configs([resource])[resource].result()
        wait_until(lambda: self.settings(topic)[key] == value)

    def producer(self, **properties):
        return Producer({**self.properties, **properties})

    def produce(self, topic, payloads, partitions=None, times=None, **fields):
        """To partition 0 at the present time, unless `partitions` and `times` list others."""
        errors = []
        producer = self.producer(**{"message.max.bytes": 4 << 20, "enable.idempotence": True})
        for index, payload in enumerate(payloads):
            place = {"partition": 0 if partitions is None else int(partitions[index])}
            place["timestamp"] = 0 if times is None else int(times[index])
            producer.produce(
                topic, payload, on_delivery=lambda error, _: error and errors.append(error), **place, **fields
            )
            if index % 20_000 == 19_999:
                producer.flush(60)
        assert (producer.flush(60), errors) == (0, [])

    def total_of_ends(self, topic):
        """The sum of the partitions' end offsets, or None while one has no leader."""
        latest = {TopicPartition(topic, number): OffsetSpec.latest() for number in range(self.partitions(topic))}
        with suppress(KafkaException):
            return sum(each.result().offset for each in self.admin.list_offsets(latest).values())

    def wait_for_ends(self, topic, count):
        wait_until(lambda: self.total_of_ends(topic) == count, 120, lambda: f"{self.total_of_ends(topic)} of {count}")

    def read(self, topic):
        """All that a `read_committed` subscriber sees now."""
        settings = {"group.id": "test-reader", "isolation.level": "read_committed", "enable.partition.eof": True}
        unfinished, messages = set(range(self.partitions(topic))), []
        with closing(
            Consumer({**self.properties, **settings, "fetch.wait.max.ms": 20, "enable.auto.commit": False})
        ) as consumer:
            consumer.assign([TopicPartition(topic, partition, -2) for partition in unfinished])
            while unfinished:
                message = consumer.poll(60)
                assert message is not None
                if message.error() is None:
                    messages.append(message)
                elif message.error().code() == KafkaError._PARTITION_EOF:
                    unfinished.discard(message.partition())
        return messages
