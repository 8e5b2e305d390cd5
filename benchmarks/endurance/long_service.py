"""10^8 events through the service, half of them late labels, while versions, segments and ids keep changing."""

import time
from contextlib import closing
from pathlib import Path

import numpy as np
from confluent_kafka import OFFSET_BEGINNING, Consumer, TopicPartition

from benchmarks.endurance.levels import levels, resident_megabytes
from benchmarks.speed import encodings, workloads
from benchmarks.speed.encodings import MARK, as_json
from benchmarks.speed.raw_producer import Batch, RawProducer
from benchmarks.speed.service import DEFAULTS
from benchmarks.speed.targets import Target
from benchmarks.speed.workloads import BATCH, SPAN
from tests.support.deployment import Deployment, Instance

EVENTS, _PARTITIONS = 10**8, 2
_VERSION_ROUNDS, _SEGMENT_ROUNDS, _SEGMENTS = 100, 25, 20
_LABEL_DELAY, _ROUNDS_AHEAD, _SAMPLE_ROUNDS = 5 * SPAN, 200, 50
_ROUND = 2 * _PARTITIONS * BATCH


class CompactedSize:
    """What the state topic holds once it is compacted: the last value of each key."""

    def __init__(self, deployment: Deployment) -> None:
        self._consumer = Consumer({**deployment.cluster.properties, "group.id": "size", "enable.auto.commit": False})
        self._consumer.assign([TopicPartition(deployment.state_topic, 0, OFFSET_BEGINNING)])
        self._sizes: dict[bytes, int] = {}

    def kilobytes(self) -> float:
        while messages := self._consumer.consume(100, 0):
            self._sizes |= {each.key(): len(each) for each in messages if not each.error()}
        return sum(len(key) + size for key, size in self._sizes.items() if size) / 1000

    def close(self) -> None:
        self._consumer.close()


def pairs() -> list[tuple[Batch, Batch]]:
    """Record batches of observations and of their labels. One label in a thousand never comes.

    They are sent again and again, which is not exchangeable, so now and then a segment raises an alarm.
    """
    events, rng = encodings.parsed(workloads.gaussian(2).events(version="v#####")), np.random.default_rng(0)
    observations = [
        as_json({**encodings.without(each, "label"), "shop": f"s%%%%%-{rng.integers(_SEGMENTS)}"}) for each in events
    ]
    labels = [
        as_json({"id": each["id"] + "x" * (n % BATCH == 7), "label": each["label"]}) for n, each in enumerate(events)
    ]
    return list(zip(workloads.batches_of(observations), workloads.batches_of(labels), strict=True))


def sample(service: Instance, state: CompactedSize) -> dict[str, float]:
    return {
        "The service's memory, MB": resident_megabytes(service.process.pid),
        "File descriptors": len(list(Path(f"/proc/{service.process.pid}/fd").iterdir())),
        "Metric series": len(service.samples()),
        "The compacted state, kB": state.kilobytes(),
    }


def run(scale: float) -> list[Target]:
    rounds, batches, rng, samples = round(scale * EVENTS / _ROUND), pairs(), np.random.default_rng(1), []
    with workloads.stage() as (cluster, folder), Deployment(cluster, folder) as deployment:
        topics, began = (deployment.topic, f"{deployment.name}-labels"), workloads.hour_ago()
        for topic in topics:
            cluster.create(topic, _PARTITIONS)
            cluster.wait_for_ends(topic, 0)
        keys = {"labels": {"topic": topics[1], "wait": "30s"}, "fields": {"segment": "shop"}, "dedupe_window": 100_000}
        service = deployment.configure(**DEFAULTS, **keys).start()
        producers = [RawProducer(cluster.address, topic) for topic in topics]
        with closing(producers[0]), closing(producers[1]), closing(CompactedSize(deployment)) as state:
            for number in range(rounds):
                names = {b"#####": number // _VERSION_ROUNDS, b"%%%%%": number // _SEGMENT_ROUNDS}
                chosen = [batches[index] for index in rng.integers(len(batches), size=_PARTITIONS)]
                for side, producer in enumerate(producers):
                    mine = [
                        pair[side].replace(MARK.encode(), b"%06d" % (_PARTITIONS * number + n))
                        for n, pair in enumerate(chosen)
                    ]
                    for mark, name in names.items():
                        mine = [batch.replace(mark, b"%05d" % name) for batch in mine]
                    producer.send(mine, began + number * SPAN + side * _LABEL_DELAY)
                if not number % _SAMPLE_ROUNDS:
                    while (service.metric("events_read_total") or 0) < (number - _ROUNDS_AHEAD) * _ROUND:
                        assert service.process.poll() is None, service.output()
                        time.sleep(0.5)
                    samples.append(sample(service, state))
            service.wait_for("events_read_total", rounds * _ROUND, seconds=300)
        tested, restarts = service.metric("observations_tested_total"), len(service.logs("monitor_started")) - 1
        service.kill()
        for topic in (*topics, deployment.state_topic):
            cluster.delete(topic)
    versions, segments = rounds // _VERSION_ROUNDS, rounds // _SEGMENT_ROUNDS * _SEGMENTS
    title = f"{rounds * _ROUND:,} events, {versions:,} versions, {segments:,} segments"
    share = Target("The service: share of the observations tested", 2 * tested / (rounds * _ROUND), least=0.99)
    return [*levels(title, samples), share, Target("The service: restarts", restarts, most=0)]
