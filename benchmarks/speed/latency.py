"""From the event that closes a batch to the retrain event at a `read_committed` subscriber, at half of full load.

    .venv/bin/python -m benchmarks.speed.latency

Each model version is quiet at first and then shifts, so there are two alarms a second. The service starts with
nothing compiled, as in a new pod. A wait counts from when an event was due, so it takes in the producer's delays.
"""

import json
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import cycle, islice, product
from statistics import median

import numpy as np
from confluent_kafka import OFFSET_BEGINNING, Consumer, TopicPartition

from benchmarks.markdown import table
from benchmarks.speed import workloads
from benchmarks.speed.hose import Batch, Hose
from benchmarks.speed.service import DEFAULTS, service
from benchmarks.speed.targets import Target, conclude
from benchmarks.speed.workloads import PARTITIONS
from tests.support.deployment import Deployment

ALARMS, VERSION_SECONDS = 200, 0.5
_SENDS_PER_VERSION = 24
_VERSION = b"v000"


def send(deployment: Deployment, rate: float, start: float) -> int:
    """How many were sent. The event at offset n is due n * PARTITIONS / rate after `start`."""
    size, sent = round(rate * VERSION_SECONDS / _SENDS_PER_VERSION / PARTITIONS), 0
    quiet, shifted = (
        cycle([Batch.of(events[at : at + size]) for at in range(0, len(events) - size, size)])
        for events in (workloads.wine().events(shift, _VERSION.decode()) for shift in (0, 2))
    )
    with closing(Hose(deployment.cluster.address, deployment.topic)) as hose:
        for version, turn in product(range(ALARMS), range(_SENDS_PER_VERSION)):
            batches = islice(quiet if turn < 0.75 * _SENDS_PER_VERSION else shifted, PARTITIONS)
            sent += size * PARTITIONS
            time.sleep(max(start + sent / rate - time.perf_counter(), 0))
            hose.send([batch.replace(_VERSION, b"v%03d" % version) for batch in batches])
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


def main() -> None:
    with workloads.stage() as (cluster, folder), Deployment(cluster, folder) as deployment:
        count = 6_000_000
        topic = workloads.fill(cluster, workloads.wine().events(), count)
        rate = median(service(cluster, folder, topic, count).rate for _ in range(3)) / 2
        deployment.configure(**DEFAULTS).create_topic(PARTITIONS)
        instance = deployment.start({"NUMBA_CACHE_DIR": str(folder / "numba")})
        instance.wait(lambda: instance.logs("warmed_up"))
        start = time.perf_counter() + 3
        with ThreadPoolExecutor(1) as pool:
            sending = pool.submit(send, deployment, rate, start)
            seconds = waits(deployment, rate, start)
        instance.wait_for("events_read_total", sending.result())
    usual, p99, worst = np.quantile(seconds, [0.5, 0.99, 1]).tolist()
    line = f"{rate:,.0f}", len(seconds), *(f"{each:.2f} s" for each in (usual, p99, worst))
    print(table(["Events a second", "Alarms", "Median", "99th percentile", "Worst"], [line]))
    conclude([Target("Seconds to the retrain event, 99th percentile", p99, most=1)])


if __name__ == "__main__":
    main()
