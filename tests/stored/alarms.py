"""States from the midst of an alarm's life, as a release saved them, with the events that it went on to publish.

To record a release, run this on its commit, and never write the folder again:

    python -m tests.stored.alarms COMMIT
"""

import json
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import msgspec

from consumer.pipeline.monitor import Monitor
from consumer.state import saved_state
from tests.stored import FOLDER
from tests.support.scenarios import CLASSES, GAIN, LATE, ON_FEATURES, SEGMENTS, Scenario, read
from tests.support.state_topic import StateTopic

_FIXED = {"schedule": "fixed", "lifespan": 2500}
_TWO_VERSIONS = ((0, "v1"), (1500, "v2"))

SAVED = {
    "held": (Scenario(GAIN, noisier=1000, slope=2000), 1950),
    "held-until-the-lifespan": (Scenario(GAIN | _FIXED, noisier=1000), 1950),
    "estimates-due": (Scenario(GAIN, slope=1000), 1950),
    "held-classifier": (Scenario(GAIN | CLASSES, slope=1000), 1150),
    "raised": (Scenario({}, count=4000, slope=1000, noisier=3000, versions=_TWO_VERSIONS), 1950),
    "inputs-ahead-of-labels": (Scenario(GAIN | LATE | ON_FEATURES, moved=1000, slope=1500), 2100),
    "segment-raised": (Scenario(SEGMENTS | _FIXED, slope=1000), 1950),
    "segment-held": (Scenario(SEGMENTS | GAIN | LATE, count=6000, noisier=1000, slope=3000), 5500),
    "segment-inputs": (Scenario(SEGMENTS | LATE | ON_FEATURES, moved=1000), 1950),
    "segments-in-turn": (Scenario(SEGMENTS | GAIN, count=12_000, slope=2000, shops=18, changed_shops=18), 3500),
}
"""Each scenario, and after how many records its state is saved."""


def _save(scenario, records, with_stalled_trainer):
    monitor, topic, go = Monitor(scenario.settings(), None), StateTopic(), threading.Event()
    with ThreadPoolExecutor(1) as trainer:
        if with_stalled_trainer:
            trainer.submit(go.wait)
            monitor.trainer = trainer
        read(monitor, records, 50)
        topic.save(saved_state.of(monitor))
        go.set()
    return topic


def record(release):
    """The events come from polls of one record, in which no release can look ahead."""
    folder = FOLDER / f"alarms-{release}"
    folder.mkdir()
    lines = []
    for name, (scenario, saved_after) in SAVED.items():
        records = scenario.records()
        topic = _save(scenario, records[:saved_after], with_stalled_trainer=name == "estimates-due")
        (folder / f"{name}.state").write_bytes(msgspec.msgpack.encode(topic.values))
        monitor = saved_state.resume(topic.load(), scenario.settings(), None)
        lines.append(f'"{name}": {json.dumps(read(monitor, records[saved_after:], 1))}')
    (folder / "expected.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record(sys.argv[1])
