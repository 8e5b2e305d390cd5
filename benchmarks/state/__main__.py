"""The cost of saved state on a real broker, beside the first release.

.venv/bin/python -m benchmarks.state [traffic] [restore] [speed]
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.markdown import table
from benchmarks.speed import workloads
from benchmarks.speed.latency import under_load
from benchmarks.speed.service import race, service
from benchmarks.speed.targets import Target, conclude
from benchmarks.state.restore import restore
from benchmarks.state.traffic import traffic
from tests.support.cluster import Cluster
from tests.support.release import FIRST_RELEASE, unpack_release


def speed(cluster: Cluster, folder: Path, old: Path) -> list[Target]:
    count, releases = 4_000_000, {"This release": None, FIRST_RELEASE: old}
    topic = workloads.fill(cluster, workloads.wine().events(), count)
    contenders = {name: partial(service, cluster, folder, topic, count, code) for name, code in releases.items()}
    now, then = race("Judging a backlog", contenders, rounds=5).values()
    waits = {name: under_load(cluster, folder, then.rate / 4, code)[0] for name, code in releases.items()}
    seconds = np.quantile(list(waits.values()), [0.5, 0.99], axis=1).T
    lines = [(name, *(f"{each:.3f} s" for each in row)) for name, row in zip(waits, seconds, strict=True)]
    print(table(["Alarm latency at a quarter of full load", "Median", "99th percentile"], lines))
    return [
        Target(f"Throughput over {FIRST_RELEASE}'s", now.rate / then.rate, least=1),
        Target(f"Median latency over {FIRST_RELEASE}'s", seconds[0, 0] / seconds[1, 0], most=1),
    ]


def main() -> None:
    parts = {part.__name__: part for part in (traffic, restore, speed)}
    if not set(chosen := sys.argv[1:] or parts) <= parts.keys():
        sys.exit(f"choose from {', '.join(parts)}")
    with workloads.stage() as (cluster, folder):
        old = unpack_release(FIRST_RELEASE, folder / "old")
        targets = [target for name in chosen for target in parts[name](cluster, folder, old)]
    conclude(targets)


if __name__ == "__main__":
    main()
