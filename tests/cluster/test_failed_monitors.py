"""Faults that come back at the same offset, and that no dead letter can settle."""

import time

import pytest
from confluent_kafka import TopicPartition

from tests.support.broker import JavaBroker
from tests.support.cluster import Cluster
from tests.support.deployment import Deployment
from tests.support.streams import judged


@pytest.fixture(scope="module")
def own(start):
    return start(JavaBroker)


@pytest.fixture
def deployment(own, tmp_path):
    with Deployment(Cluster(own.address), tmp_path) as made:
        made.create_topic()
        yield made


def test_a_topic_that_takes_no_event_fails_its_monitor_steadily_until_it_is_mended(deployment):
    other = {"name": "other", "topic": deployment.topic, "retrain_topic": f"{deployment.name}-other"}
    service = deployment.configure(others=[other]).start()
    deployment.cluster.set(deployment.retrain_topic, "max.message.bytes", "1024")
    deployment.produce(judged(500) + judged(200, shift=3, seed=1))
    service.wait_for("monitor_failed", 1)
    assert f"the topic {deployment.retrain_topic} keeps refusing" in service.logs("monitor_failed")[0]["problem"]
    while len(service.logs("monitor_failed")) < 2:
        assert (service.metric("monitor_failed"), service.metric("monitor_owner")) == (1, 0)
        assert service.get("/readyz")[0] == 200
        time.sleep(0.25)
    assert service.metric("retrain_events_total", monitor="other") == 1

    deployment.cluster.set(deployment.retrain_topic, "max.message.bytes", "100000")
    service.wait_for("monitor_failed", 0, 40 + 60)  # it tries again after 30 s, and must then work for 10 s
    assert (service.metric("model_age_observations"), len(deployment.events())) == (700, 1)


def test_a_damaged_batch_in_the_log_is_named_and_never_skipped_unasked(deployment, own):
    producer = deployment.cluster.producer(**{"compression.type": "gzip", "linger.ms": 1000})
    for payload in judged(100):
        producer.produce(deployment.topic, payload)
    assert producer.flush(30) == 0
    with next((own.data / f"{deployment.topic}-0").glob("*.log")).open("r+b") as segment:
        segment.seek(-40, 2)
        segment.write(bytes(32))
    deployment.produce(judged(200, seed=1))
    assert f"in partition 0 of {deployment.topic} cannot be read" in deployment.configure().launch().refusal()

    for deleted in deployment.cluster.admin.delete_records([TopicPartition(deployment.topic, 0, 100)]).values():
        deleted.result()
    service = deployment.start()
    service.wait_for("model_age_observations", 200)
    assert service.metric("offsets_lost_total") == 100
