"""200 monitors in one process: its memory through a backlog on all of them, and how soon another takes them over.

    .venv/bin/python -m benchmarks.speed.many_monitors

Each monitor has a topic of its own with three partitions. Half judge predictions, and half share five bundles of
three random forests.
"""

import time
from concurrent.futures import ThreadPoolExecutor

from benchmarks.markdown import table
from benchmarks.speed import workloads
from benchmarks.speed.meter import cpu_seconds, peak_megabytes
from benchmarks.speed.service import DEFAULTS
from benchmarks.speed.targets import Target, conclude
from tests.support.cluster import Cluster
from tests.support.deployment import Deployment, Instance

MONITORS, BUNDLES, BACKLOG = 200, 5, 30_000


def wait_for_sum(instance: Instance, name: str, value: int) -> None:
    """Wait until a metric's series sum to `value`. Scrapes are spaced out: 15,000 series take half a second."""

    def reached() -> bool:
        time.sleep(5)
        return sum(each.value for each in instance.samples() if each.name == f"retrainwatch_{name}") == value

    instance.wait(reached, seconds=900)


def takeover(cluster: Cluster, doomed: Instance, survivor: Instance, topics: list[str], read: int) -> float:
    """Seconds from the kill until the survivor runs every monitor. Each must then read on where the other stopped."""
    started, moving = (
        len(survivor.logs("monitor_started")),
        sum(each.value for each in doomed.samples() if each.name == "retrainwatch_monitor_owner"),
    )
    doomed.kill()
    killed = time.perf_counter()
    survivor.wait(lambda: survivor.output().count('"monitor_started"') >= started + moving, seconds=300)
    seconds = time.perf_counter() - killed
    producer = cluster.producer()
    for topic in topics:
        producer.produce(topic, b"{}")
    producer.flush()
    wait_for_sum(survivor, "events_read_total", read + len(topics))
    return seconds


def main() -> None:
    with (
        workloads.stage() as (cluster, folder),
        Deployment(cluster, folder) as many,
        Deployment(cluster, folder) as one,
    ):
        work = workloads.wine()
        events = work.events()
        bundles = [str(work.fit(folder / f"{seed}.bundle", "--seed", str(seed))) for seed in range(BUNDLES)]
        with ThreadPoolExecutor(4) as pool:
            topics = list(pool.map(lambda _: workloads.fill(cluster, events, BACKLOG, partitions=3), range(MONITORS)))
        others = [
            {
                "name": f"m{n}",
                "topic": topic,
                "retrain_topic": many.retrain_topic,
                "bundle": bundles[n % BUNDLES] if n % 2 else None,
            }
            for n, topic in enumerate(topics)
        ]
        began = time.perf_counter()
        first = many.configure(topic=topics[0], others=others[1:], **DEFAULTS).launch()
        wait_for_sum(first, "observations_tested_total", MONITORS * BACKLOG)
        seconds, peak, busy = time.perf_counter() - began, peak_megabytes(first), cpu_seconds(first)
        time.sleep(30)
        idle = (cpu_seconds(first) - busy) / 30

        second = many.launch()
        wait_for_sum(second, "monitor_owner", MONITORS // 2)
        half = takeover(cluster, first, second, topics, MONITORS * BACKLOG)
        peak = max(peak, peak_megabytes(second))
        second.stop()

        owner = one.configure(topic=topics[0], bundle=bundles[0], **DEFAULTS).start()
        wait_for_sum(owner, "events_read_total", BACKLOG + 1)
        single = takeover(cluster, owner, one.start(), topics[:1], BACKLOG + 1)
    line = f"{seconds:.0f} s", f"{peak:.0f} MB", f"{idle:.2f}"
    print(table([f"Start, and test {MONITORS * BACKLOG:,} events", "Peak memory", "Cores when idle"], [line]))
    conclude(
        [
            Target(f"Megabytes for {MONITORS} monitors", peak, most=1000),
            Target("Seconds for a spare to take a monitor over", single, most=30),
            Target(f"Seconds to take {MONITORS // 2} monitors over", half, most=30),
        ]
    )


if __name__ == "__main__":
    main()
