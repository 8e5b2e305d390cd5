"""One high-throughput monitor: how fast a scorer scores, and how fast the owner merges and tests.

    .venv/bin/python -m benchmarks.speed.hot

Two cores cannot hold enough scorers to keep an owner busy. So the owner is frozen while one scorer fills the scores
topic, and then works through that alone. It is timed up to the retrain event that ends a lifespan as long as the topic.
"""

import signal
import time
from pathlib import Path

from benchmarks.markdown import table
from benchmarks.speed import workloads
from benchmarks.speed.meter import Speed, cpu_seconds, measure, peak_megabytes
from benchmarks.speed.service import DEFAULTS
from benchmarks.speed.targets import Target, conclude
from tests.support.cluster import Cluster
from tests.support.deployment import Deployment

COUNT = 6_000_000
_PATIENT = {"session.timeout.ms": 600_000, "max.poll.interval.ms": 600_000}


def relay(cluster: Cluster, folder: Path, topic: str, **keys: object) -> tuple[Speed, Speed, float, float]:
    """The scorer's speed and the owner's, the bytes sent per event, and the owner's peak memory."""
    with Deployment(cluster, folder) as deployment:
        keys |= {"topic": topic, "scores_topic": deployment.scores_topic, "schedule": "fixed", "lifespan": COUNT}
        deployment.configure(_PATIENT, **DEFAULTS, **keys)
        owner = deployment.start()
        owner.wait(lambda: owner.logs("warmed_up"))
        owner.process.send_signal(signal.SIGSTOP)
        scorer = deployment.launch(command="score")
        scoring = measure(deployment, scorer, topic, COUNT, group=f"{deployment.name}-scorers-m")
        scorer.stop()
        began, cpu = time.perf_counter(), cpu_seconds(owner)
        owner.process.send_signal(signal.SIGCONT)
        [published] = owner.wait(lambda: owner.logs("retrain_published"), seconds=300)
        testing = Speed(COUNT / (time.perf_counter() - began), (cpu_seconds(owner) - cpu) / COUNT)
        assert published["observation"] == COUNT, (
            "a false alarm, which one run in a hundred may have, cut this one short"
        )
        size = sum(map(len, cluster.read(deployment.scores_topic)))
        cluster.admin.delete_topics([deployment.scores_topic])[deployment.scores_topic].result()
        return scoring, testing, size / COUNT, peak_megabytes(owner)


def main() -> None:
    with workloads.stage() as (cluster, folder):
        work = workloads.wine()
        topic, bundle = workloads.fill(cluster, work.events(), COUNT), work.fit(folder / "f.bundle")
        shapes = {
            "Judging": {},
            "Judging, `watch: []`": {"watch": []},
            "Three forests": {"bundle": bundle},
            "Three forests, `watch: []`": {"bundle": bundle, "watch": []},
        }
        found = {name: relay(cluster, folder, topic, **keys) for name, keys in shapes.items()}
    lines = [
        (name, *scoring.cells(), *testing.cells(), f"{size:.0f}", f"{peak:.0f}")
        for name, (scoring, testing, size, peak) in found.items()
    ]
    heads = ["A scorer, events a second", "CPU microseconds", "The owner, events a second", "CPU microseconds"]
    print(table(["Monitor", *heads, "Bytes per event", "The owner's MB"], lines))
    targets = [Target(f"{name}: the owner, millions a second", each[1].rate / 1e6, 1) for name, each in found.items()]
    scorer, owner = found["Three forests"][:2]
    conclude([*targets, Target("Three forests: the owner's rate over a scorer's", owner.rate / scorer.rate, 10)])


if __name__ == "__main__":
    main()
