"""The service's peak memory on a backlog of large messages, and its growth with the number of events.

    .venv/bin/python -m benchmarks.memory

It starts a real broker, which needs 3 GB of disk, and runs `retrainwatch run` with three random-forest folds as a
separate process. It reads that process's memory from /proc, so it needs Linux.
"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.speed.meter import peak_megabytes
from tests.support.broker import any_broker
from tests.support.cluster import Cluster
from tests.support.commands import succeed, write_csv
from tests.support.deployment import Deployment

FEATURES = [f"x{index}" for index in range(11)]
PARTITIONS = 6
LARGE_BYTES, LARGE_COUNT = 500_000, 4000
MILLION = 10**6
MOST_MEGABYTES, MOST_GROWTH = 500, 1.10

rng = np.random.default_rng(0)


def rows(count: int) -> np.ndarray:
    features = rng.normal(size=(count, len(FEATURES)))
    return np.column_stack([features, features.sum(axis=1) + rng.normal(size=count)]).round(3)


def events(count: int, **unused: str) -> list[bytes]:
    made = ({"features": dict(zip(FEATURES, row, strict=False)), "label": row[-1]} for row in rows(count).tolist())
    return [json.dumps(event | unused).encode() for event in made]


def large_backlog(deployment: Deployment) -> float:
    """A tenth of the messages are bad, so that large dead letters are in flight too."""
    for _ in range(LARGE_COUNT // 100):
        payloads = [*events(90, attachment="x" * LARGE_BYTES), *[b"x" * LARGE_BYTES] * 10]
        deployment.produce(payloads, partitions=rng.integers(PARTITIONS, size=100))
    service = deployment.start()
    service.wait_for("events_read_total", LARGE_COUNT, seconds=600)
    return peak_megabytes(service)


def long_run(deployment: Deployment) -> list[float]:
    """The peak after each million events."""
    payloads, peaks = events(100_000), []
    service = deployment.start()
    for millions in range(1, 11):
        drawn = [payloads[index] for index in rng.integers(len(payloads), size=MILLION)]
        deployment.produce(drawn, partitions=rng.integers(PARTITIONS, size=MILLION))
        service.wait_for("events_read_total", millions * MILLION, seconds=600)
        peaks.append(peak_megabytes(service))
    return peaks


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch, any_broker() as broker:
        folder = Path(scratch)
        bundle, train = folder / "m.bundle", write_csv(folder / "train.csv", [*FEATURES, "y"], rows(3300))
        succeed("fit", train, "--label", "y", "--out", bundle)
        with Deployment(Cluster(broker.address), folder) as first, Deployment(first.cluster, folder) as second:
            for deployment in (first, second):
                deployment.configure(bundle=bundle).create_topic(PARTITIONS)
            large = large_backlog(first)
            print(
                f"{LARGE_COUNT * LARGE_BYTES / 1e9:g} GB backlog: peak {large:.0f} MB (target: under {MOST_MEGABYTES})"
            )
            peaks = long_run(second)
    growth = peaks[-1] / peaks[0]
    print("Peak after each million events:", ", ".join(f"{peak:.0f}" for peak in peaks), "MB")
    print(f"10^7 events against 10^6: {growth:.3f} times (target: at most {MOST_GROWTH})")
    sys.exit(large >= MOST_MEGABYTES or growth > MOST_GROWTH)


if __name__ == "__main__":
    main()
