"""A rolling update from the first release, and a roll-back to it, on a real broker."""

import json
import subprocess
import sys

import numpy as np
import pytest

from tests.support.commands import COMMAND
from tests.support.deployment import QUICK_TAKEOVER, Deployment
from tests.support.release import FIRST_RELEASE, unpack_release

KEYS = {"kafka": QUICK_TAKEOVER, "dedupe_window": 100, "triggers": ["errors", "features"]}
WARM_UP = """
from consumer.config.settings import MonitorSettings
from consumer.service.rehearsal import rehearse
rehearse([MonitorSettings("m", "m")])
"""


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
    assert state["format"] == 2
    assert (state["counts"], state["models"][0]["evidence"]) == (
        expected_state["counts"],
        expected_state["models"][0]["evidence"],
    )

    second.stop()
    assert "it has format 2 and this release reads 1" in deployment.launch(cwd=old).refusal()
    assert deployment.state() == state

    subprocess.run(
        [*COMMAND, "state", "reset", "--config", deployment.config], cwd=old, check=True, capture_output=True
    )
    deployment.start(cwd=old).wait_for("events_read_total", 4000)
    assert [event["id"] for event in deployment.events()] == [expected_id] * 2
