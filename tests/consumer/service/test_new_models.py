"""A new model arms the monitor again, without a restart."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from consumer.bundles.bundle import load_bundle
from tests.support.streams import judged, linear_bundle, linear_events

EXAMPLE = Path(__file__).parents[3] / "examples" / "retrain_on_event.py"


def test_the_example_subscriber_closes_the_loop_through_two_changes(deployment, tmp_path):
    """A bundle that was trained on rows from before a change would fail on the quiet rows that follow it."""
    bundle = linear_bundle(tmp_path / "m.bundle")
    deployment.create_topic()
    service = deployment.configure(bundle=bundle).start()
    flags = {"bootstrap-servers": deployment.cluster.address, "topic": deployment.retrain_topic, "monitor": "m"}
    flags |= {"bundle": bundle, "rows": 400}
    subscriber = subprocess.Popen([sys.executable, EXAMPLE, *(f"--{key}={value}" for key, value in flags.items())])
    versions = [load_bundle(bundle).version]
    try:
        for change, shift in enumerate((3, 6), 1):
            deployment.produce(linear_events(500, shift - 3, seed=change) + linear_events(100, shift, seed=20 + change))
            service.wait_for("retrain_events_total", change)
            deployment.produce([b"not an observation", *linear_events(400, shift, seed=10 + change)])
            service.wait(lambda: load_bundle(bundle).version not in versions, 120)
            versions.append(load_bundle(bundle).version)
            service.wait_for("model_age_observations", 0, model_version=versions[-1])
            assert np.mean(load_bundle(bundle).folds[0].predictions) == pytest.approx(shift, abs=0.7)
    finally:
        subscriber.kill()
        subscriber.wait()
    events = deployment.events()
    assert [event["data"]["model_version"] for event in events] == versions[:2]
    assert len({event["id"] for event in events}) == 2
    for event, change in zip(events, (500, 1501), strict=True):
        assert change <= event["data"]["safe_from"]["offsets"][0]["offset"] <= change + 100
        assert event["data"]["safe_from"]["time"] <= event["time"]
    assert service.metric("retrain_required") == 0


def test_a_broken_bundle_leaves_the_old_one_running(deployment, tmp_path):
    bundle, new = linear_bundle(tmp_path / "m.bundle"), linear_bundle(tmp_path / "new.bundle", seed=5)
    deployment.create_topic()
    service = deployment.configure(bundle=bundle).start()
    old_version = load_bundle(bundle).version

    bundle.write_bytes(new.read_bytes()[:5000])
    service.wait_for("bundle_load_failed", 1)
    deployment.produce(linear_events(200))
    service.wait_for("model_age_observations", 200, model_version=old_version)

    bundle.write_bytes(new.read_bytes())
    service.wait_for("model_age_observations", 0, model_version=load_bundle(new).version)
    assert service.metric("bundle_load_failed") == 0
    deployment.produce(linear_events(100, seed=1))
    service.wait_for("model_age_observations", 100)


def test_versions_in_the_events_are_tested_apart_up_to_the_limit(deployment):
    def interleave(*streams):
        return [payload for group in zip(*streams, strict=True) for payload in group]

    deployment.create_topic(2)
    service = deployment.configure(max_versions=2).start()

    def produce(payloads):
        read = service.metric("events_read_total")
        deployment.produce(payloads, partitions=np.arange(len(payloads)) // 2 % 2)
        service.wait(
            lambda: (
                (service.metric("events_read_total"), service.metric("buffered_observations"))
                == (read + len(payloads), 0)
            )
        )

    produce(interleave(judged(500, model_version="v1"), judged(500, shift=5, seed=1, model_version="canary")))
    assert deployment.events() == []
    third = judged(1, model_version="third")
    produce(
        third
        + interleave(
            judged(200, shift=3, seed=2, model_version="v1"), judged(200, shift=5, seed=3, model_version="canary")
        )
    )
    assert [event["data"]["model_version"] for event in deployment.events()] == ["v1"]
    assert service.metric("retrain_required") == 1
    [(dead_letter, headers)] = deployment.dead_letters()
    assert (dead_letter.value(), headers["reason"]) == (third[0], "too_many_versions")

    produce(judged(300, shift=5, seed=4, model_version="canary"))
    assert (service.metric("retrain_required"), service.metric("model_age_observations")) == (0, 1000)
