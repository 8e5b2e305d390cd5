"""From the event that closes a batch to the retrain event at a `read_committed` subscriber, at half of full load.

    .venv/bin/python -m benchmarks.speed.latency

Each model version is quiet at first and then shifts, so there are five alarms a second. The service starts with
nothing compiled, as in a new pod. A wait counts from when an event was due, however late the producer sends it.
"""

import json
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import cycle, islice

import numpy as np
from confluent_kafka import OFFSET_BEGINNING, Consumer, TopicPartition

from benchmarks.markdown import table
from benchmarks.speed import workloads
from benchmarks.speed.service import DEFAULTS, service
from benchmarks.speed.targets import Target, conclude
from benchmarks.speed.workloads import PARTITIONS
from tests.support.deployment import Deployment

ALARMS, VERSION_SECONDS = 300, 0.2
_AT_ONCE = 100 * PARTITIONS
_VERSION = b'"model_version":"v1"}'


def send(deployment: Deployment, rate: float, start: float) -> None:
    """Event n is due n / rate after `start`, and goes to partition n % PARTITIONS."""
    work, producer, sent = workloads.wine(), deployment.cluster.producer(), 0
    quiet, shifted = (cycle([each.removesuffix(_VERSION) for each in work.events(shift)]) for shift in (0, 2))
    rounds = round(rate * VERSION_SECONDS / _AT_ONCE)
    for version in range(ALARMS):
        ending = b'"model_version":"v%d"}' % version
        for events in [quiet] * (rounds - rounds // 4) + [shifted] * (rounds // 4):
            sent += _AT_ONCE
            time.sleep(max(start + sent / rate - time.perf_counter(), 0))
            for event, partition in zip(islice(events, _AT_ONCE), cycle(range(PARTITIONS))):
                producer.produce(deployment.topic, event + ending, None, partition)
            producer.poll(0)
    producer.flush()


def waits(deployment: Deployment, rate: float, start: float) -> list[float]:
    settings = {"group.id": "subscriber", "isolation.level": "read_committed", "enable.auto.commit": False}
    found = []
    with closing(Consumer({**deployment.cluster.properties, **settings})) as subscriber:
        subscriber.assign([TopicPartition(deployment.retrain_topic, 0, OFFSET_BEGINNING)])
        while len(found) < ALARMS:
            message = subscriber.poll(60)
            assert message is not None, f"only {len(found)} alarms came"
            ends = json.loads(message.value())["data"]["offsets"]
            closing_event = max((each["offset"] - 1) * PARTITIONS + each["partition"] for each in ends)
            found.append(time.perf_counter() - start - closing_event / rate)
    return found


def main() -> None:
    with workloads.stage() as (cluster, folder), Deployment(cluster, folder) as deployment:
        count = 3_000_000
        topic = workloads.fill(cluster, workloads.wine().events(), count)
        rate = max(service(cluster, folder, topic, count).rate for _ in range(2)) / 2
        deployment.configure(**DEFAULTS).create_topic(PARTITIONS)
        instance = deployment.start({"NUMBA_CACHE_DIR": str(folder / "numba")})
        instance.wait(lambda: instance.logs("warmed_up"))
        start = time.perf_counter() + 3
        with ThreadPoolExecutor(1) as pool:
            sending = pool.submit(send, deployment, rate, start)
            seconds = waits(deployment, rate, start)
            sending.result()
    median, p99, worst = np.quantile(seconds, [0.5, 0.99, 1]).tolist()
    line = f"{rate:,.0f}", len(seconds), *(f"{each:.2f} s" for each in (median, p99, worst))
    print(table(["Events a second", "Alarms", "Median", "99th percentile", "Worst"], [line]))
    conclude([Target("Seconds to the retrain event, 99th percentile", p99, most=1)])


if __name__ == "__main__":
    main()
