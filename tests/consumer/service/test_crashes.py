"""Killed, doubled and frozen instances. RETRAINWATCH_KILLS sets how often the first test kills."""

import os
import signal
import time

import numpy as np
import pytest

from tests.support.deployment import QUICK_TAKEOVER, Deployment
from tests.support.streams import judged, linear_bundle, linear_events

KILLS = int(os.environ.get("RETRAINWATCH_KILLS") or 10)


@pytest.mark.slow
def test_kills_change_nothing(deployment, tmp_path):
    rng, per_life = np.random.default_rng(0), 600
    count = KILLS * per_life
    payloads = linear_events(count // 2) + linear_events(count // 2, shift=0.4, seed=1)
    bad = list(range(0, count, 120))
    for index in bad:
        payloads[index] = b"bad %d" % index
    settings = {
        "bundle": linear_bundle(tmp_path / "m.bundle"),
        "kafka": QUICK_TAKEOVER,
        "batch": {"size": 35, "max_wait": "1h"},
    }
    deployment.create_topic()
    deployment.configure(**settings)

    for life in range(KILLS):
        service = deployment.launch()
        if rng.random() < 0.2:
            time.sleep(rng.uniform(0, 3))  # while it starts or restores
        else:
            service.wait_for("monitor_owner", 1)
        deployment.produce(payloads[life * per_life : (life + 1) * per_life])
        time.sleep(rng.uniform(0, 0.7))
        service.kill()
    deployment.start().wait_for("events_read_total", count)

    with Deployment(deployment.cluster, tmp_path) as calm:
        calm.configure(**settings, topic=deployment.topic).start().wait_for("events_read_total", count)
        [expected], [event] = calm.events(), deployment.events()
        assert (event["id"], event["data"]) == (expected["id"], expected["data"])
        assert {**deployment.state(), "state_topic": ""} == {**calm.state(), "state_topic": ""}
    assert [int(headers["offset"]) for _, headers in deployment.dead_letters()] == bad


def test_kills_in_a_backlog_on_many_partitions_change_nothing(deployment, tmp_path):
    rng, count = np.random.default_rng(0), 600_000
    deployment.create_topic(4)
    payloads = judged(count - 2000) + judged(2000, shift=1, seed=1)
    deployment.produce(payloads, partitions=rng.integers(4, size=count), times=1e12 + np.arange(count) // 50)
    deployment.configure(kafka=QUICK_TAKEOVER, schedule="fixed")
    progress = [0]
    while progress[-1] < count and len(progress) < 5:
        service = deployment.launch()
        service.wait(lambda: (service.metric("events_read_total") or 0) > progress[-1])  # noqa: B023
        progress.append(service.metric("events_read_total"))
        service.kill()
    assert progress[1] < count
    deployment.start().wait_for("model_age_observations", count)

    with Deployment(deployment.cluster, tmp_path) as calm:
        calm.configure(topic=deployment.topic, schedule="fixed").start().wait_for("model_age_observations", count)
        assert deployment.state()["models"] == calm.state()["models"]
        assert len(deployment.events()) == 1


def test_two_instances_have_one_owner_and_a_clean_stop_hands_over(deployment):
    deployment.create_topic()
    deployment.configure()
    pair = [deployment.launch(), deployment.launch()]
    for each in pair:
        each.wait(lambda: each.get("/readyz")[0] == 200)  # noqa: B023
    deployment.produce(judged(1000) + judged(300, shift=2, seed=1))
    pair[0].wait(lambda: {each.metric("model_age_observations") for each in pair} == {1300, None})
    owner, spare = sorted(pair, key=lambda each: -each.metric("monitor_owner"))
    assert [each.metric("retrain_required") for each in (owner, spare)] == [1, None]
    assert not spare.logs("monitor_started")

    owner.stop()
    deployment.produce(judged(200, shift=2, seed=2))
    spare.wait_for("model_age_observations", 1500)
    assert (spare.metric("retrain_required"), spare.metric("retrain_events_total")) == (1, 1)
    assert len(deployment.events()) == 1
    assert not owner.logs("transaction_dropped")


def test_a_frozen_instance_wakes_as_a_spare(deployment):
    deployment.create_topic()
    frozen = deployment.configure(kafka=QUICK_TAKEOVER).start()
    deployment.produce(judged(1000))
    frozen.wait_for("model_age_observations", 1000)
    deployment.produce([b"bad", *judged(50, seed=1)])  # so that it freezes with a transaction open, or about to be
    frozen.process.send_signal(signal.SIGSTOP)

    successor = deployment.start()
    deployment.produce(judged(450, shift=2, seed=2))
    successor.wait_for("model_age_observations", 1500)
    frozen.process.send_signal(signal.SIGCONT)
    for round_number in range(8):
        deployment.produce(judged(100, shift=2, seed=3 + round_number))
        time.sleep(1)

    successor.wait_for("model_age_observations", 2300)
    assert [len(each.logs("monitor_started")) for each in (frozen, successor)] == [1, 1]
    assert (frozen.metric("monitor_owner"), frozen.metric("retrain_required")) == (0, None)
    assert (frozen.get("/healthz")[0], frozen.get("/readyz")[0]) == (200, 200)
    assert (len(deployment.events()), len(deployment.dead_letters())) == (1, 1)
