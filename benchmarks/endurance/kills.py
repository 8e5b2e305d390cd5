"""1,000 kills at random moments, spread over five monitors, each beside an unbroken run on the same topics."""

import json
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from confluent_kafka import Consumer, TopicPartition

from benchmarks.endurance.streams import KINDS, ROWS, SLICES_PER_VERSION, Kind
from benchmarks.markdown import table
from benchmarks.speed import workloads
from benchmarks.speed.raw_producer import Batch, RawProducer
from benchmarks.speed.targets import Target
from consumer.kafka.waiting import retrying
from tests.support.cluster import Cluster, wait_until
from tests.support.commands import COMMAND
from tests.support.deployment import QUICK_TAKEOVER, Deployment

KILLS, _PARTITIONS, _SPAN = 1000, 2, 1000


class Result(NamedTuple):
    kills: int
    with_work_open: int
    """Kills that found events which were sent and not committed."""
    events: int
    expected_events: int
    differences: int
    """Among the events, the dead letters and the last evidence of each version."""


def live_and_die(deployment: Deployment, rng: np.random.Generator) -> None:
    """One life in five ends while the service starts or restores. The others end 5 ms to 2 s into its work."""
    service = deployment.launch()
    if rng.random() < 0.2:
        time.sleep(rng.uniform(0, 2.5))
    else:
        service.wait(lambda: "monitor_started" in service.output(), seconds=120)
        time.sleep(np.exp(rng.uniform(np.log(0.005), np.log(2))))
    assert service.process.poll() is None, service.output()
    service.kill()


def outcome(deployment: Deployment, messages: int, rows: int) -> dict[str, list[Any]]:
    """Run to the end of the topics, and return all that the monitor has published and concluded."""
    service = deployment.start()
    service.wait_for("events_read_total", messages, seconds=600)
    service.wait_for("observations_tested_total", rows, seconds=600)
    wait_until(partial(_is_settled, deployment), 600)
    service.stop()
    show = [*COMMAND, "state", "show", "--config", deployment.config, "--json"]
    events = sorted(({"id": each["id"], **each["data"]} for each in deployment.events()), key=lambda each: each["id"])
    return {
        "events": events,
        "dead letters": sorted((headers["partition"], headers["offset"]) for _, headers in deployment.dead_letters()),
        "evidence": json.loads(subprocess.check_output(show))["models"],
    }


def _is_settled(deployment: Deployment) -> bool:
    """Whether nothing is saved for a while, as when no estimate of the gain is due."""
    before = deployment.cluster.total_of_ends(deployment.state_topic)
    time.sleep(5)
    return deployment.cluster.total_of_ends(deployment.state_topic) == before


def endure(cluster: Cluster, folder: Path, lives: int, seed: int, kind: Kind) -> Result:
    rng, began, with_work_open = np.random.default_rng(seed), workloads.hour_ago(), 0
    with Deployment(cluster, folder, forks=True) as killed, Deployment(cluster, folder) as calm:
        sent = {killed.topic: 0, f"{killed.name}-labels": 0}
        keys = {"topic": killed.topic, "max_versions": 8, **kind.keys(list(sent)[1])}
        for topic in sent:
            cluster.create(topic, _PARTITIONS)
            cluster.wait_for_ends(topic, 0)
        killed.configure(QUICK_TAKEOVER, **keys)
        calm.configure(**keys)
        labels: list[bytes] = []
        looking = {"group.id": killed.name, "isolation.level": "read_uncommitted"}  # it must not wait for a commit
        with closing(Consumer({**cluster.properties, **looking})) as onlooker:
            partitions = [TopicPartition(killed.topic, number) for number in range(_PARTITIONS)]
            for life in range(lives + 1):  # a slice's labels come with the next one
                due, (observations, labels) = labels, kind.slice(life) if life < lives else ([], [])
                for topic, payloads in zip(sent, (observations, due), strict=True):
                    with closing(RawProducer(cluster.address, topic)) as producer:
                        if payloads:
                            batches = [Batch.of(payloads[each::_PARTITIONS], _SPAN) for each in range(_PARTITIONS)]
                            producer.send(batches, began + life * _SPAN)
                        sent[topic] += len(payloads)
                        cluster.wait_for_ends(topic, sent[topic])
                if life < lives:
                    live_and_die(killed, rng)
                    offsets = retrying(lambda: onlooker.committed(partitions, 30), lambda: None)
                    with_work_open += sum(max(each.offset, 0) for each in offsets) < sent[killed.topic]
        found, expected = (outcome(each, sum(sent.values()), lives * ROWS) for each in (killed, calm))
    assert len(expected["dead letters"]) == lives
    assert len(expected["events"]) >= lives // SLICES_PER_VERSION
    differences = 0
    for name in expected:
        if found[name] != expected[name]:
            odd = [
                each
                for each in (*found[name], *expected[name])
                if found[name].count(each) != expected[name].count(each)
            ]
            differences += max(len(odd), 1)
            print(f"{kind}: the {name} differ, first in {odd[:1]}", flush=True)
    return Result(lives, with_work_open, len(found["events"]), len(expected["events"]), differences)


def run(scale: float) -> list[Target]:
    with workloads.stage() as (cluster, folder), ThreadPoolExecutor(len(KINDS)) as pool:
        one = partial(endure, cluster, folder, round(scale * KILLS / len(KINDS)))
        results = dict(zip(KINDS, pool.map(one, range(len(KINDS)), KINDS.values()), strict=True))
    heads = ["Monitor", "Kills", "With events not committed", "Retrain events", "In the unbroken run", "Differences"]
    print(table(heads, [(name, *each) for name, each in results.items()]), flush=True)
    return [
        Target(f"{name}: differences from an unbroken run", each.differences, most=0) for name, each in results.items()
    ]
