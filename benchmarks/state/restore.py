"""The time to restore, at its worst: when the journal is as long as it gets, one commit before a snapshot.

A service would take hours to get there with 10^6 ids pending, so the monitor runs in this process, and what it
writes is then put on the state topic.
"""

from datetime import datetime
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.markdown import table
from benchmarks.speed.targets import Target
from benchmarks.state.loads import MANY_PENDING, TWELVE_FEATURES, Load
from consumer.config.loader import load_settings
from consumer.decoding.records import Records
from consumer.pipeline.monitor import Monitor
from consumer.pipeline.ordering.merge import Progress
from consumer.state import saved_state
from consumer.state.chunks import Chunks, Head
from tests.support.cluster import Cluster
from tests.support.deployment import Deployment
from tests.support.release import FIRST_RELEASE

ROUNDS = 5

Commit = dict[int, bytes | None]


def restore(cluster: Cluster, folder: Path, old: Path) -> list[Target]:
    lines, targets = [], []
    for load in (TWELVE_FEATURES, MANY_PENDING):
        with Deployment(cluster, folder) as ours, Deployment(cluster, folder) as theirs:
            load.set_up(theirs)
            first = theirs.start(cwd=old)
            first.wait_for("events_read_total", load.warm_up, seconds=600)
            first.kill()
            load.set_up(ours)
            commits, end = _longest_journal(load, ours)
            load.produce(ours, load.warm_up, end)
            cluster.create(ours.state_topic, config={"cleanup.policy": "compact"})
            rounds = []
            for _ in range(ROUNDS):
                _put(commits, ours)
                rounds.append((_seconds_to_resume(ours, None), _seconds_to_resume(theirs, old)))
        now, then = map(median, zip(*rounds, strict=True))
        lines.append((load.name, f"{len(commits):,}", f"{now:.2f} s", f"{then:.2f} s"))
        targets.append(Target(f"Restore over {FIRST_RELEASE}'s, {load.name}", now / then, most=2))
    print(table(["Monitor", "Commits in the journal", "Restore", f"At {FIRST_RELEASE}"], lines), flush=True)
    return targets


def _longest_journal(load: Load, deployment: Deployment) -> tuple[list[Commit], int]:
    """The commits from one snapshot up to the next, and the number of events read."""
    monitor, chunks = Monitor(load_settings(deployment.config).monitors[0], None), Chunks()
    commits, first, end = list[Commit](), 0, load.warm_up
    while True:
        offsets = np.arange(first, end)
        monitor.accept(Records(load.events(first, end), 0 * offsets, offsets, load.times(first, end)))
        monitor.advance({0: Progress(False, end)}, end / load.rate)
        written = chunks.write(saved_state.of(monitor), 900_000)
        if commits and Head.decode(written[0] or b"").commits == 1:
            return commits, end
        commits.append(written)
        first, end = end, end + load.rate // 2


def _put(commits: list[Commit], deployment: Deployment) -> None:
    producer = deployment.cluster.producer()
    for commit in commits:
        for index, value in commit.items():
            producer.produce(deployment.state_topic, value, b"m/%d" % index)
    assert not producer.flush(60)


def _seconds_to_resume(deployment: Deployment, code: Path | None) -> float:
    """From the service's start to its first commit."""
    instance = deployment.launch(cwd=code)
    [resumed] = instance.wait(lambda: instance.logs("monitor_started"))
    assert resumed["resumed"]
    instance.stop()
    began, ended = (datetime.fromisoformat(each["timestamp"]) for each in (*instance.logs("service_started"), resumed))
    return (ended - began).total_seconds()
