"""The join on a real broker."""

import numpy as np

from tests.consumer.service.test_crashes import QUICK_TAKEOVER
from tests.support.commands import succeed
from tests.support.deployment import Deployment
from tests.support.late import START, label, observation


def test_a_backlog_on_differently_partitioned_topics_is_joined_exactly_once_through_kills(deployment, tmp_path):
    rng, count, labels = np.random.default_rng(0), 60_000, f"{deployment.name}-labels"
    deployment.create_topic(3)
    deployment.cluster.create(labels, 2)
    times = START + 100 * np.arange(count)
    deployment.produce(map(observation, range(count)), partitions=rng.integers(3, size=count), times=times)
    truths = rng.normal(size=count) + 2 * (np.arange(count) >= count - 1000)
    arrivals = times + np.where(truths > 0, 1050, 300_050)  # large labels come five minutes sooner
    order = [each for each in np.argsort(arrivals).tolist() if each % 1000 or each > count / 2]
    payloads = [label(str(each), truths[each]) for each in order]
    deployment.cluster.produce(labels, payloads, partitions=np.array(order) % 2, times=arrivals[order])
    keys = {"labels": {"topic": labels, "wait": "10m"}, "kafka": QUICK_TAKEOVER | {"max.partition.fetch.bytes": 20_000}}
    deployment.configure(**keys)

    for share in (0.1, 0.9):
        service = deployment.launch()
        service.wait(lambda: (service.metric("events_read_total") or 0) > share * count)  # noqa: B023
        service.kill()
    service = deployment.start()
    service.wait_for("labels_joined_total", len(order))
    service.wait_for("consumer_lag", 0)
    assert service.metric("labels_expired_total") == service.metric("labels_expired_total", reason="no_label") == 31
    assert service.metric("labels_pending") == 0

    with Deployment(deployment.cluster, tmp_path) as calm:
        calm.configure(**keys, topic=deployment.topic).start().wait_for("labels_joined_total", len(order))
        [expected], [event] = calm.events(), deployment.events()
    assert event["data"] == expected["data"]
    assert len(order) - 1100 < event["data"]["observation"] < len(order) - 800
    assert {each["topic"] for each in event["data"]["offsets"]} == {deployment.topic}


def test_a_live_join_waits_for_its_topic_expires_in_silence_and_survives_a_reset(deployment):
    labels = f"{deployment.name}-labels"
    deployment.create_topic()
    service = deployment.configure(labels={"topic": labels, "wait": "8s"}, batch={"size": 1}).start()
    service.wait(lambda: [each["topic"] for each in service.logs("waiting_for_topic")] == [labels])
    deployment.cluster.create(labels, 2)
    deployment.produce([observation(id) for id in range(10)])
    deployment.cluster.produce(labels, [b"broken", *(label(id, id) for id in range(1, 10))], partitions=[1] * 10)
    service.wait_for("model_age_observations", 9)
    assert (service.metric("labels_expired_total", reason="no_label"), service.metric("labels_pending")) == (1, 0)
    [(dead_letter, headers)] = deployment.dead_letters()
    assert (dead_letter.value(), headers["topic"], headers["partition"]) == (b"broken", labels, "1")

    service.stop()
    assert (deployment.state()["offsets"], deployment.state()["label_offsets"]) == ({"0": 10}, {"0": 0, "1": 10})
    succeed("state", "reset", "--config", deployment.config, "--monitor", "m", "--keep-offsets")
    service = deployment.start()
    deployment.produce([observation("new")])
    deployment.cluster.produce(labels, [label("new", 1)])
    service.wait_for("model_age_observations", 1)
    assert service.metric("events_read_total") == 2
