"""A rolling update from each release, and a roll-back to it, on a real broker."""

import json
import subprocess
import sys

import numpy as np
import pytest

from consumer.decoding.records import LABELS
from consumer.state.chunks import FORMAT
from tests.support.commands import COMMAND
from tests.support.deployment import QUICK_TAKEOVER, Deployment
from tests.support.release import FIRST_RELEASE, SECOND_RELEASE, unpack_release
from tests.support.scenarios import GAIN, LATE, SEGMENTS, Scenario

pytestmark = pytest.mark.slow

KEYS = {"kafka": QUICK_TAKEOVER, "dedupe_window": 100, "triggers": ["errors", "features"]}
WARM_UP = """
from consumer.config.settings import MonitorSettings
from consumer.service.rehearsal import rehearse
rehearse([MonitorSettings("m", "m")])
"""
WARM_UP_SECOND = """
from consumer.config.monitor import FieldSettings, LabelSettings, MonitorSettings
from consumer.service.warm_up import warm_up
warm_up([MonitorSettings("m", "m", fields=FieldSettings(segment=("s",)), labels=LabelSettings("l"))])
"""


@pytest.fixture(scope="module")
def second_release(tmp_path_factory):
    folder = unpack_release(SECOND_RELEASE, tmp_path_factory.mktemp("release"))
    subprocess.run([sys.executable, "-c", WARM_UP_SECOND], cwd=folder, check=True)
    return folder


@pytest.fixture(scope="module")
def old(tmp_path_factory):
    """With its kernels compiled, so that no wait for the service includes that."""
    folder = unpack_release(FIRST_RELEASE, tmp_path_factory.mktemp("release"))
    subprocess.run([sys.executable, "-c", WARM_UP], cwd=folder, check=True)
    return folder


def stream():
    """The errors rise at 2,000, slowly enough that the alarm rests on evidence from both releases."""
    rng = np.random.default_rng(0)
    for at in range(4000):
        features = {"a": rng.normal(), "b": rng.normal() + 0.2 * (at >= 2000)}
        event = {"id": at, "features": features, "prediction": 0.0, "label": rng.normal() + 0.3 * (at >= 2000)}
        yield b"bad" if at % 500 == 7 else json.dumps(event).encode()


def outcome(deployment):
    [event] = deployment.events()
    return event["id"], json.loads(json.dumps(event["data"]).replace(deployment.topic, "in"))


def test_this_release_takes_over_in_mid_stream_and_decides_as_the_old_one_would(deployment, old, tmp_path):
    payloads, times = list(stream()), 1_700_000_000_000 + np.arange(4000)
    with Deployment(deployment.cluster, tmp_path) as unbroken:
        unbroken.configure(**KEYS).create_topic()
        unbroken.produce(payloads, times=times)
        unbroken.start(cwd=old).wait_for("events_read_total", 4000)
        expected_id, expected = outcome(unbroken)
        expected_state = unbroken.state()
    assert (expected_state["format"], expected["observation"] > 2050) == (1, True)

    deployment.configure(**KEYS).create_topic()
    first = deployment.start(cwd=old)
    deployment.produce(payloads[:2030], times=times)
    first.wait_for("events_read_total", 2030)
    second = deployment.start()
    deployment.produce(payloads[2030:2050], times=times[2030:])
    first.kill()
    deployment.produce(payloads[2050:], times=times[2050:])
    second.wait_for("events_read_total", 4000)

    found_id, found = outcome(deployment)
    assert found_id == expected_id
    assert {key: found[key] for key in expected if key != "message"} == {
        key: value for key, value in expected.items() if key != "message"
    }
    assert len(deployment.dead_letters()) == 8
    state = deployment.state()
    assert state["format"] == FORMAT
    assert (state["counts"], state["models"][0]["evidence"]) == (
        expected_state["counts"],
        expected_state["models"][0]["evidence"],
    )

    second.stop()
    assert f"it has format {FORMAT} and this release reads 1" in deployment.launch(cwd=old).refusal()
    assert deployment.state() == state

    subprocess.run(
        [*COMMAND, "state", "reset", "--config", deployment.config], cwd=old, check=True, capture_output=True
    )
    deployment.start(cwd=old).wait_for("events_read_total", 4000)
    assert [event["id"] for event in deployment.events()] == [expected_id] * 2


def produce(deployment, labels_topic, records):
    for partition, topic in {0: deployment.topic, LABELS: labels_topic}.items():
        mine = [record for record in records if record.partition == partition]
        deployment.cluster.produce(topic, [each.payload for each in mine], times=[each.time for each in mine])


def test_segments_pending_labels_and_a_held_alarm_are_taken_over_from_d2fa7fa(deployment, second_release, tmp_path):
    """One shop's errors get noisier, which no retrain mends. After the takeover its slope changes, and that pays."""
    records = Scenario(SEGMENTS | GAIN | LATE, count=6000, noisier=1000, slope=3000).records()
    before, after = records[:5500], records[5500:]
    observed = sum(record.partition == 0 for record in before)
    labels = f"{deployment.name}-labels"
    keys = SEGMENTS | GAIN | {"labels": {"topic": labels, "wait": "1h"}, "kafka": QUICK_TAKEOVER}
    deployment.configure(**keys).create_topic()
    deployment.cluster.create(labels)
    produce(deployment, labels, before)

    first = deployment.start(cwd=second_release)
    first.wait_for("labels_joined_total", len(before) - observed)
    first.wait(lambda: first.metric("retrain_deferred") == 1)
    assert first.metric("labels_pending") == 2 * observed - len(before) > 0
    second = deployment.start()
    first.kill()
    state = deployment.state()
    [shop] = [each for each in state["models"][0]["worst_segments"] if each["deferred"]]
    assert (shop["name"], shop["alarmed"], state["retrain_required"], deployment.events()) == ("s0", False, False, [])

    produce(deployment, labels, after)
    second.wait_for("labels_joined_total", 6000)
    second.wait_for("retrain_required", 1)
    [event] = deployment.events()
    assert (event["data"]["segment"], event["data"]["gain"]["estimate"] >= 0.05) == ("s0", True)
    assert (second.metric("events_read_total"), second.metric("labels_expired_total")) == (12_000, 0)
    assert deployment.state()["format"] == FORMAT

    with Deployment(deployment.cluster, tmp_path) as unbroken:
        unbroken.configure(**keys, topic=deployment.topic).start(cwd=second_release).wait_for("retrain_required", 1)
        [expected] = unbroken.events()
    assert event["id"] == expected["id"]
    for key in ("rule", "trigger", "evidence", "change_point", "thresholds"):
        assert event["data"][key] == expected["data"][key]

    second.stop()
    assert f"it has format {FORMAT} and this release reads" in deployment.launch(cwd=second_release).refusal()
