"""The real service, started from what the chart renders."""

import os
import shlex
from contextlib import ExitStack, closing

import pytest

from consumer.bundles.bundle import load_bundle
from tests.deploy.chart import Release, values
from tests.deploy.pod import Pod
from tests.deploy.store import S3_ENVIRONMENT
from tests.support.broker import free_port
from tests.support.streams import linear_bundle, linear_events


@pytest.fixture(scope="module")
def bundles(tmp_path_factory):
    """One for the data before a change, and one for the data after it."""
    folder = tmp_path_factory.mktemp("bundles")
    return linear_bundle(folder / "old.bundle"), linear_bundle(folder / "new.bundle", shift=3)


@pytest.fixture
def install(deployment, tmp_path):
    """The broker's address comes from a Secret's file, and the group from a Secret's variable, as passwords would."""
    with ExitStack() as stack:

        def make(existing=None, monitor=None, suffix="", **chosen):
            topics = {key: getattr(deployment, key) for key in ("topic", "retrain_topic", "dead_letter_topic")}
            release = Release(
                values(
                    kafka={
                        "bootstrap.servers": "${file:/secrets/kafka/address}",
                        "group.id": "${GROUP}",
                        "message.max.bytes": 1_000_000,
                    },
                    http={"host": "${POD_IP}", "port": free_port()},
                    monitor={**topics, "bundle": "/bundles/m.bundle", "seed": 0, "lifespan": 10**9, **(monitor or {})},
                    secrets=["kafka"],
                    env=[{"name": "POD_IP", "value": "127.0.0.1"}],
                    envFrom=[{"secretRef": {"name": "variables"}}],
                    **chosen,
                )
            )
            secrets = {
                "kafka": {"address": deployment.cluster.address + "\n"},
                "variables": {"GROUP": deployment.name, **S3_ENVIRONMENT},
            }
            pod = Pod(
                release, tmp_path / f"pod-{len(list(tmp_path.glob('pod-*')))}", secrets | (existing or {}), suffix
            )
            return release, stack.enter_context(closing(pod))

        deployment.create_topic()
        yield make


def test_a_restricted_pod_alarms_and_takes_its_next_model_from_s3(install, deployment, bundles, store):
    old, new = bundles
    store.put("m.bundle", old.read_bytes())
    release, pod = install(bundles={"urls": {"m.bundle": store.url("s3", "m.bundle")}, "refreshSeconds": 1})
    for compiled in pod.kernels.rglob("logarithm.*"):  # the pod must compile this kernel itself
        compiled.unlink()
    service, sidecar = pod.start()

    assert int(service.status("Uid")) == (os.geteuid() or 10001)
    assert int(service.status("CapEff"), 16) == 0
    places = "/ /bundles /etc/retrainwatch /secrets/kafka /tmp"
    assert pod.execute("find", *places.split(), "-maxdepth", "0", "-writable").finish().split() == ["/tmp"]
    assert pod.execute("find", "/tmp/numba", "-name", "logarithm.*.nbc").finish()
    assert "Credential=reader/" in store.requests[0]["Authorization"]

    deployment.produce(linear_events(300) + linear_events(300, shift=3, seed=1))
    service.wait_for("retrain_required", 1)
    [advice] = [line for line in release.notes.splitlines() if "state show" in line]
    assert load_bundle(old).version in pod.execute(*shlex.split(advice)).finish()

    store.put("m.bundle", new.read_bytes())
    service.wait_for("lifespan_observations", 10**9, model_version=load_bundle(new).version)
    assert service.metric("retrain_required") == 0
    sidecar.stop()
    service.stop()
    assert len(deployment.events()) == 1


def test_a_rolling_update_hands_the_monitor_over(install, deployment, bundles):
    """The old pod has its bundle on a volume, and the new one gets it from an init container."""
    content = bundles[0].read_bytes()
    claim = {"persistentVolumeClaim": {"claimName": "models"}}
    [old] = install({"models": {"m.bundle": content}}, bundles={"volume": claim})[1].start()
    deployment.produce(linear_events(350))
    old.wait_for("events_read_total", 350)

    copy = {"name": "copy", "image": "models", "command": ["cp", "/bundles/staged", "/bundles/m.bundle"]}
    _, pod = install({"models": {"staged": content}}, bundles={"volume": claim, "initContainers": [copy]})
    [new] = pod.start()
    assert (old.metric("monitor_owner"), new.metric("monitor_owner")) == (1, 0)

    old.stop()
    deployment.produce(linear_events(150, seed=1))
    new.wait_for("model_age_observations", 500)
    assert (new.metric("events_read_total"), deployment.events()) == (500, [])


def test_a_scorers_pod_feeds_the_owners(install, deployment, bundles):
    chosen = {"existing": {"models": {"m.bundle": bundles[0].read_bytes()}}}
    chosen |= {"bundles": {"volume": {"persistentVolumeClaim": {"claimName": "models"}}}}
    chosen |= {"monitor": {"scores_topic": deployment.scores_topic}}
    [scorer], [owner] = (install(**chosen, suffix=suffix)[1].start() for suffix in ("-scorer", ""))
    deployment.produce(linear_events(300) + linear_events(300, shift=3, seed=1))
    owner.wait_for("retrain_required", 1)
    scorer.wait_for("scorer_events_total", 600)
    scorer.stop()
