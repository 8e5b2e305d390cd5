"""The bytes that live monitors write to their state topics: the keys and values of all messages."""

import time
from contextlib import ExitStack, closing
from pathlib import Path

from confluent_kafka import Consumer, TopicPartition

from benchmarks.markdown import table
from benchmarks.speed.targets import Target
from benchmarks.state.loads import FEW_PENDING, IDLE, MANY_PENDING, TWELVE_FEATURES
from tests.support.cluster import Cluster
from tests.support.deployment import Deployment
from tests.support.release import FIRST_RELEASE

SECONDS, TICKS_A_SECOND = 300, 5


def traffic(cluster: Cluster, folder: Path, old: Path) -> list[Target]:
    runs = [(load, None) for load in (TWELVE_FEATURES, IDLE, FEW_PENDING, MANY_PENDING)] + [(TWELVE_FEATURES, old)]
    with ExitStack() as stack:
        deployments = [stack.enter_context(Deployment(cluster, folder)) for _ in runs]
        for (load, code), deployment in zip(runs, deployments, strict=True):
            load.set_up(deployment)
            deployment.start(cwd=code).wait_for("events_read_total", load.warm_up, seconds=600)
        time.sleep(15)
        producer, starts = cluster.producer(), [_end(each) for each in deployments]
        began = time.monotonic()
        for tick in range(SECONDS * TICKS_A_SECOND):
            time.sleep(max(began + tick / TICKS_A_SECOND - time.monotonic(), 0))
            for (load, _), deployment in zip(runs, deployments, strict=True):
                first = load.warm_up + tick * (count := load.rate // TICKS_A_SECOND)
                for event, at in zip(load.events(first, first + count), load.times(first, first + count), strict=True):
                    producer.produce(deployment.topic, event, timestamp=int(at))
            producer.flush()
        written = [_written(*pair) for pair in zip(deployments, starts, strict=True)]
    hourly = [size * 3600 / SECONDS / 1e6 for _, size in written]
    each_commit = [size / max(commits, 1) for commits, size in written]
    names = [load.name + (f", at {FIRST_RELEASE}" if code else "") for load, code in runs]
    lines = zip(names, (f"{each:,.2f}" for each in hourly), (f"{each:,.0f}" for each in each_commit), strict=True)
    print(table(["Monitor", "MB an hour", "Bytes per commit"], lines), flush=True)
    return [
        Target("MB an hour with 12 features", hourly[0], most=10),
        Target("MB an hour when idle", hourly[1], most=0.1),
        # The rate of events is the same, but a larger state is committed less often.
        Target("Bytes per event, 10^6 ids over 10^4", hourly[3] / hourly[2], most=1),
    ]


def _end(deployment: Deployment) -> int:
    with closing(Consumer({**deployment.cluster.properties, "group.id": "onlooker"})) as consumer:
        return int(consumer.get_watermark_offsets(TopicPartition(deployment.state_topic, 0), 30)[1])


def _written(deployment: Deployment, start: int) -> tuple[int, int]:
    """The commits that wrote state from this offset on, and their bytes."""
    messages = [each for each in deployment.cluster.read(deployment.state_topic) if each.offset() >= start]
    size = sum(len(each.key()) + len(each.value() or b"") for each in messages)
    return sum(each.key() == b"m/0" for each in messages), size
