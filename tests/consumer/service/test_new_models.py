"""A new model arms the monitor again, without a restart."""

import subprocess
import sys
from pathlib import Path

import numpy as np

from consumer.bundle import load_bundle
from tests.support.commands import write_csv
from tests.support.streams import judged, linear_bundle, linear_events, linear_rows

EXAMPLE = Path(__file__).parents[3] / "examples" / "retrain_on_event.py"


def test_the_example_subscriber_closes_the_loop_through_two_changes(deployment, tmp_path):
    bundle, recent = linear_bundle(tmp_path / "m.bundle"), tmp_path / "recent.csv"
    deployment.create_topic()
    service = deployment.configure(bundle=bundle).start()
    flags = {"bootstrap-servers": deployment.cluster.address, "topic": deployment.retrain_topic, "monitor": "m"}
    flags |= {"data": recent, "label": "y", "bundle": bundle}
    subscriber = subprocess.Popen([sys.executable, EXAMPLE, *(f"--{key}={value}" for key, value in flags.items())])
    versions = []
    try:
        for change, shift in enumerate((3, 6), 1):
            versions.append(load_bundle(bundle).version)
            deployment.produce(linear_events(500, shift - 3, seed=change))
            service.wait_for("model_age_observations", 500, model_version=versions[-1])
            assert service.metric("retrain_required") == 0
            write_csv(recent, ["a", "b", "y"], linear_rows(600, shift, seed=10 + change))
            deployment.produce(linear_events(100, shift, seed=20 + change))
            service.wait_for("retrain_events_total", change)
            service.wait_for("model_age_observations", 0)
    finally:
        subscriber.kill()
        subscriber.wait()
    events = deployment.events()
    assert [event["data"]["model_version"] for event in events] == versions
    assert len({event["id"] for event in events}) == 2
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
    [(letter, headers)] = deployment.dead_letters()
    assert (letter.value(), headers["reason"]) == (third[0], "too_many_versions")

    produce(judged(300, shift=5, seed=4, model_version="canary"))
    assert (service.metric("retrain_required"), service.metric("model_age_observations")) == (0, 1000)
