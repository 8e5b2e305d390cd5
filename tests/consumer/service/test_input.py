"""Changes and faults in the input topic, and how a monitor handles them."""

import json
import time

import numpy as np
from confluent_kafka import TopicPartition
from confluent_kafka.admin import NewPartitions

from tests.support.cluster import wait_until
from tests.support.streams import judged, linear_bundle, linear_events

YEAR = 365 * 86_400_000


def test_aborted_records_and_trailing_markers_leave_no_lag(deployment):
    deployment.create_topic(2)
    producer = deployment.cluster.producer(**{"transactional.id": deployment.name})
    producer.init_transactions(30)

    def transact(payloads, end):
        producer.begin_transaction()
        for index, payload in enumerate(payloads):
            producer.produce(deployment.topic, payload, partition=index % 2)
        producer.flush(30)
        end(30)

    transact(judged(300), producer.commit_transaction)
    transact(judged(300, shift=9), producer.abort_transaction)
    service = deployment.configure().start()
    service.wait_for("model_age_observations", 300)
    transact(judged(300, shift=9), producer.abort_transaction)
    transact(judged(200, seed=1), producer.commit_transaction)
    service.wait_for("model_age_observations", 500)
    transact(judged(300, shift=9), producer.abort_transaction)
    service.wait(lambda: deployment.state()["offsets"] == {"0": 705, "1": 705})
    service.wait_for("consumer_lag", 0)
    assert (service.metric("events_read_total"), service.metric("retrain_required")) == (500, 0)


def test_a_topic_that_comes_later_and_partitions_added_later_are_read_whole(deployment):
    service = deployment.configure(start="latest").start()
    assert deployment.cluster.partitions(deployment.topic) == 0
    assert service.logs("waiting_for_topic")
    deployment.create_topic()
    deployment.produce(judged(200))
    service.wait_for("model_age_observations", 200)

    deployment.cluster.admin.create_partitions([NewPartitions(deployment.topic, 3)])[deployment.topic].result()
    wait_until(lambda: deployment.cluster.partitions(deployment.topic) == 3)
    deployment.produce(judged(300, seed=1), partitions=np.arange(300) % 3)
    service.wait_for("model_age_observations", 500)


def test_offsets_that_left_retention_are_loud_and_counted(deployment):
    deployment.create_topic()
    deployment.produce(judged(200))
    service = deployment.configure().start()
    service.wait_for("model_age_observations", 200)
    service.stop()
    deployment.produce(judged(800, seed=1))
    for future in deployment.cluster.admin.delete_records([TopicPartition(deployment.topic, 0, 700)]).values():
        future.result()

    service = deployment.start()
    service.wait_for("model_age_observations", 500)
    assert service.metric("offsets_lost_total") == 500
    [line] = service.logs("offsets_lost")
    assert (line["level"], line["first"], line["count"]) == ("error", 200, 500)


def test_an_idle_partition_and_wrong_dates_never_stall_the_merge(deployment):
    deployment.create_topic(3)
    service = deployment.configure(fields={"time": "at"}).start()  # brokers refuse timestamps far ahead
    for round_number in range(1, 4):
        times = np.full(1000, int(time.time() * 1000)) + np.arange(1000) // 10
        times[[100, 999]] += 30 * YEAR
        times[501] -= 30 * YEAR
        payloads = [
            json.dumps({**json.loads(p), "at": t}).encode()
            for p, t in zip(judged(1000, seed=round_number), times.tolist(), strict=True)
        ]
        deployment.produce(payloads, partitions=np.arange(1000) % 2)
        service.wait_for("model_age_observations", 1000 * round_number, seconds=20)


def test_each_bad_event_is_dead_lettered_whole_and_spares_its_neighbours(deployment, tmp_path):
    good = linear_events(200)
    bad = [
        (None, "empty"),
        (b"", "empty"),
        (b"null", "empty"),
        (b'{"features": {"a": 1, ', "invalid_json"),
        (b'{"label": "\xff"}', "invalid_utf8"),
        (b'{"features": {"a": 1, "b": 2}, "label": NaN}', "not_finite"),
        (b'{"features": {"a": Infinity, "b": 2}, "label": 1}', "not_finite"),
        (b'{"features": {"a": 1e999, "b": 2}, "label": 1}', "not_finite"),
        (b'{"features": {"a": 1e39, "b": 2}, "label": 1}', "out_of_range"),
        (b'{"features": {"a": [1], "b": 2}, "label": 1}', "wrong_type"),
        (b'{"features": {"a": 1}, "label": 1}', "missing_field"),
        (b"[" * 100_000, "too_deep"),
    ]
    payloads = [payload for index, (each, _) in enumerate(bad) for payload in (good[index], each)] + good[len(bad) :]
    deployment.create_topic()
    deployment.produce(payloads, key=b"k", headers={"trace": b"7"})
    service = deployment.configure(bundle=linear_bundle(tmp_path / "m.bundle")).start()
    service.wait_for("model_age_observations", 200)

    dead_letters = deployment.dead_letters()
    assert [(message.value(), headers["reason"]) for message, headers in dead_letters] == bad
    for index, (message, headers) in enumerate(dead_letters):
        origin = headers["monitor"], headers["topic"], headers["partition"], int(headers["offset"])
        assert origin == ("m", deployment.topic, "0", 2 * index + 1)
        assert (message.key(), headers["trace"], "truncated" in headers) == (b"k", "7", False)
    assert "features.b is missing" in dead_letters[10][1]["detail"]
    assert (service.metric("events_rejected_total"), service.metric("events_rejected_total", reason="empty")) == (12, 3)


def test_records_near_the_size_limit_and_a_flood_of_bad_ones(deployment):
    large_and_good = json.dumps({"prediction": 1, "label": 1, "unused": "x" * 1_040_000}).encode()
    large_and_bad = b"x" * 1_040_000
    deployment.create_topic()
    deployment.produce([large_and_good])
    deployment.produce([large_and_bad])
    deployment.produce([b"bad"] * 5000 + judged(99))
    service = deployment.configure().start()
    service.wait_for("model_age_observations", 100)

    (message, headers), *others = deployment.dead_letters()
    assert large_and_bad.startswith(message.value())
    assert (len(message.value()) > 990_000, headers["truncated"], headers["offset"]) == (True, "true", "1")
    assert len(others) == 5000
    assert len(service.logs("event_rejected")) == 5
