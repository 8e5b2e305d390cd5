"""The latency from the event that closes a batch to the retrain event at a `read_committed` subscriber, under load.

    .venv/bin/python -m benchmarks.speed.latency

A load is a share of the rate at which the service works through a backlog. The target is for half of it.
Each model version is quiet at first and then shifts, so there are two alarms a second. The service starts with
nothing compiled, as in a new pod. Latency counts from when an event was due, so it includes the producer's delays.
"""

import json
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import cycle, islice, product
from pathlib import Path
from statistics import median

import numpy as np
from confluent_kafka import OFFSET_BEGINNING, Consumer, TopicPartition

from benchmarks.markdown import table
from benchmarks.speed import workloads
from benchmarks.speed.meter import cpu_seconds
from benchmarks.speed.raw_producer import Batch, RawProducer
from benchmarks.speed.service import DEFAULTS, service
from benchmarks.speed.targets import Target, conclude
from benchmarks.speed.workloads import PARTITIONS
from tests.support.cluster import Cluster
from tests.support.deployment import Deployment

ALARMS, VERSION_SECONDS = 200, 0.5
_SENDS_PER_VERSION = 24
_VERSION = b"v000"


def prepare(rate: float) -> list[list[Batch]]:
    """The quiet batches and the shifted ones. Making them takes seconds, so it is done before the clock starts."""
    size = round(rate * VERSION_SECONDS / _SENDS_PER_VERSION / PARTITIONS)
    return [
        [Batch.of(events[at : at + size]) for at in range(0, len(events) - size, size)]
        for events in (workloads.wine().events(shift, _VERSION.decode()) for shift in (0, 2))
    ]


def send(deployment: Deployment, prepared: list[list[Batch]], rate: float, start: float) -> int:
    """Send the events and return their number. Offset n is due n * PARTITIONS / rate seconds after `start`."""
    (quiet, shifted), size, sent = map(cycle, prepared), prepared[0][0].size, 0
    with closing(RawProducer(deployment.cluster.address, deployment.topic)) as producer:
        for version, turn in product(range(ALARMS), range(_SENDS_PER_VERSION)):
            batches = islice(quiet if turn < 0.75 * _SENDS_PER_VERSION else shifted, PARTITIONS)
            sent += size * PARTITIONS
            time.sleep(max(start + sent / rate - time.perf_counter(), 0))
            producer.send([batch.replace(_VERSION, b"v%03d" % version) for batch in batches])
    return sent


def waits(deployment: Deployment, rate: float, start: float) -> list[float]:
    settings = {"group.id": "subscriber", "isolation.level": "read_committed", "enable.auto.commit": False}
    found = []
    with closing(Consumer({**deployment.cluster.properties, **settings})) as subscriber:
        subscriber.assign([TopicPartition(deployment.retrain_topic, 0, OFFSET_BEGINNING)])
        while len(found) < ALARMS:
            message = subscriber.poll(60)
            assert message is not None, f"only {len(found)} alarms came"
            ends = json.loads(message.value())["data"]["offsets"]
            due = start + (max(each["offset"] for each in ends) - 1) * PARTITIONS / rate
            found.append(time.perf_counter() - due)
    return found


def under_load(cluster: Cluster, folder: Path, rate: float, code: Path | None = None) -> tuple[list[float], float]:
    """The alarms' latencies at this rate, and the cores that the service used."""
    prepared = prepare(rate)
    with Deployment(cluster, folder) as deployment:
        deployment.configure(**DEFAULTS).create_topic(PARTITIONS)
        instance = deployment.start({"NUMBA_CACHE_DIR": str(folder / deployment.name)}, cwd=code)
        instance.wait(lambda: instance.logs("warmed_up"))
        start, cpu = time.perf_counter() + 3, cpu_seconds(instance)
        with ThreadPoolExecutor(1) as pool:
            sending = pool.submit(send, deployment, prepared, rate, start)
            seconds = waits(deployment, rate, start)
        cores = (cpu_seconds(instance) - cpu) / (time.perf_counter() - start)
        instance.wait_for("events_read_total", sending.result())
        return seconds, cores


def main() -> None:
    with workloads.stage() as (cluster, folder):
        count = 6_000_000
        topic = workloads.fill(cluster, workloads.wine().events(), count)
        full = median(service(cluster, folder, topic, count).rate for _ in range(3))
        found = {share: under_load(cluster, folder, share * full) for share in (0.25, 0.5)}
    lines = [
        (
            f"{share:.0%}",
            f"{share * full:,.0f}",
            f"{cores:.2f}",
            *(f"{each:.2f} s" for each in np.quantile(seconds, [0.5, 0.99, 1])),
        )
        for share, (seconds, cores) in found.items()
    ]
    print(table(["Load", "Events a second", "Cores", "Median", "99th percentile", "Worst"], lines))
    conclude([Target("Seconds at half load, 99th percentile", float(np.quantile(found[0.5][0], 0.99)), most=1)])


if __name__ == "__main__":
    main()
