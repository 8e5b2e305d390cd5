"""Saved state on a real broker: its topic, its refusals, and the commands for it."""

import os
import time

import numpy as np
import pytest
from confluent_kafka.admin import ConfigResource

from tests.support.changes import events
from tests.support.commands import refusal, succeed
from tests.support.streams import judged, linear_bundle, linear_events

RESET = "retrainwatch state reset --config FILE --monitor m"


def run_over(deployment, payloads, **keys):
    deployment.create_topic()
    deployment.produce(payloads)
    service = deployment.configure(**keys).start()
    service.wait_for("events_read_total", len(payloads))
    return service


def test_the_alarm_the_age_and_a_random_seed_survive_a_restart(deployment):
    service = run_over(deployment, judged(500) + judged(250, shift=3, seed=1), seed=None)
    before, evidence = deployment.state(), service.metric("cusum_log10")
    service.stop()
    service = deployment.start()
    assert deployment.state() == before
    assert [service.metric(name) for name in ("retrain_required", "model_age_observations")] == [1, 700]
    assert (service.metric("buffered_observations"), service.metric("cusum_log10")) == (50, evidence)

    deployment.produce(judged(150, shift=3, seed=2))
    service.wait_for("model_age_observations", 900)
    assert service.metric("cusum_log10") > evidence
    assert len(deployment.events()) == 1
    resource = ConfigResource("topic", deployment.state_topic)
    assert deployment.cluster.admin.describe_configs([resource])[resource].result()["cleanup.policy"].value == "compact"


def test_a_window_that_is_still_open_survives_a_kill(deployment):
    times = 86_400_000 * (20_000 + np.arange(900) / 400)
    deployment.create_topic(2)
    service = deployment.configure(batch={"window": "1d"}).start()
    deployment.produce(judged(700), partitions=np.arange(700) % 2, times=times)
    service.wait(
        lambda: (service.metric("model_age_observations"), service.metric("buffered_observations")) == (400, 300)
    )
    service.kill()
    service = deployment.start()
    deployment.produce(judged(200, seed=1), partitions=np.arange(200) % 2, times=times[700:])
    service.wait(
        lambda: (service.metric("model_age_observations"), service.metric("buffered_observations")) == (800, 100)
    )


def test_a_state_past_the_message_limit_is_split_and_shrinks_again(deployment):
    deployment.cluster.create(
        deployment.state_topic, config={"cleanup.policy": "compact", "max.message.bytes": "20000"}
    )
    batch = {"size": 20_000, "max_wait": "1h"}
    run_over(deployment, events(np.random.default_rng(0), 19_999, width=60), batch=batch).stop()
    keys = {message.key() for message in deployment.cluster.read(deployment.state_topic)}
    assert len(keys) > 5

    service = deployment.start()
    assert service.metric("buffered_observations") == 19_999
    deployment.produce(judged(1, seed=1))
    service.wait_for("model_age_observations", 20_000)
    latest = {message.key(): message.value() for message in deployment.cluster.read(deployment.state_topic)}
    kept = [key for key, value in latest.items() if value]
    assert set(kept) == {f"m/{index}".encode() for index in range(len(kept))}
    assert len(kept) < len(keys)


@pytest.mark.parametrize("damage", ["a flipped bit", "a tombstone"])
def test_damaged_state_is_refused_until_it_is_reset(deployment, damage):
    run_over(deployment, judged(300)).stop()
    last = bytearray(deployment.cluster.read(deployment.state_topic)[-1].value())
    last[-50] ^= 1
    deployment.cluster.produce(deployment.state_topic, [bytes(last) if damage == "a flipped bit" else None], key=b"m/0")

    line = deployment.launch().refusal()
    assert RESET in line
    assert ("checksum" if damage == "a flipped bit" else "it is gone") in line
    assert "leave out --keep-offsets" in refusal("state", "reset", "--config", deployment.config, "--keep-offsets")
    succeed("state", "reset", "--config", deployment.config)
    deployment.start().wait_for("model_age_observations", 300)


def test_an_idle_monitor_and_a_restart_write_nothing_and_a_lost_delta_is_noticed(deployment):
    service = run_over(deployment, judged(130))
    for count in range(131, 141):  # more commits than the first window of a restore holds
        deployment.produce(judged(1, seed=count))
        service.wait_for("events_read_total", count)
    written = deployment.cluster.read(deployment.state_topic)
    service.stop()
    service = deployment.start()
    assert service.metric("buffered_observations") == 40
    service.stop()
    assert len(deployment.cluster.read(deployment.state_topic)) == len(written)
    assert sum(map(len, written[-2:])) < 500

    deployment.cluster.produce(deployment.state_topic, [None], key=written[-2].key())
    assert "is missing" in deployment.launch().refusal()


def test_other_settings_are_refused_and_the_state_is_kept(deployment):
    run_over(deployment, judged(300)).stop()
    line = deployment.configure(lifespan=5000).launch().refusal()
    assert "`lifespan` was 1000000 and is now 5000" in line
    assert RESET in line
    assert deployment.configure(batch={"size": 10}).start().metric("model_age_observations") == 300


def test_another_bundle_is_refused_unless_it_is_accepted(deployment, tmp_path):
    run_over(deployment, linear_events(300), bundle=linear_bundle(tmp_path / "one.bundle")).stop()
    other = linear_bundle(tmp_path / "two.bundle", seed=5)
    line = deployment.configure(bundle=other).launch().refusal()
    assert ("accept_new_bundle" in line, f"`{RESET} --keep-offsets`" in line) == (True, True)
    deployment.produce(linear_events(100, seed=1))
    service = deployment.configure(bundle=other, accept_new_bundle=True).start()
    service.wait_for("events_read_total", 400)
    assert service.metric("model_age_observations") == 100


def test_a_running_monitor_follows_a_reset_and_loses_no_event(deployment):
    service = run_over(
        deployment, [b"bad", *judged(500), *judged(230, shift=3, seed=1), b"bad", *judged(20, shift=3, seed=2)]
    )
    assert "retrain_required: true" in succeed("state", "show", "--config", deployment.config).out
    succeed("state", "reset", "--config", deployment.config, "--keep-offsets")
    deployment.produce(judged(150, shift=3, seed=3))
    service.wait_for("model_age_observations", 200)
    assert service.metric("retrain_required") == 0
    assert len(deployment.dead_letters()) == 2

    deployment.produce(judged(300, shift=6, seed=4))
    service.wait_for("retrain_required", 1)
    assert len({event["id"] for event in deployment.events()}) == 2


def test_a_long_restore_is_healthy_and_waits_for_the_true_end(deployment):
    run_over(deployment, judged(300), http={"stall_timeout": "4s"}).stop()
    blocker = deployment.cluster.producer(**{"transactional.id": f"{deployment.name}-other"})
    blocker.init_transactions(30)
    blocker.begin_transaction()
    blocker.produce(deployment.state_topic, b"", key=b"other")
    blocker.flush(30)

    service = deployment.launch()
    service.wait_for("broker_connected", 1)
    for _ in range(8):
        assert (service.get("/healthz")[0], service.get("/readyz")[0]) == (200, 503)
        time.sleep(1)
    blocker.abort_transaction(30)
    service.wait_for("model_age_observations", 300)


def test_a_stuck_loop_fails_the_health_check_and_still_stops(deployment, tmp_path):
    bundle = linear_bundle(tmp_path / "m.bundle")
    service = run_over(deployment, linear_events(100), bundle=bundle, http={"stall_timeout": "4s"})
    assert service.get("/healthz") == (200, "ok\n")
    os.mkfifo(tmp_path / "pipe")  # reading it never returns, like a file on a hung network mount
    (tmp_path / "pipe").replace(bundle)
    service.wait(lambda: service.get("/healthz")[0] == 503)
    assert "monitor m has been stuck" in service.get("/healthz")[1]
    service.stop()
