"""What 1,000 segments cost in throughput and in memory, on a real broker.

.venv/bin/python -m benchmarks.speed.segments
"""

from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.speed import workloads
from benchmarks.speed.meter import Speed, measure, peak_megabytes
from benchmarks.speed.service import DEFAULTS, race
from benchmarks.speed.targets import Target, conclude
from tests.support.cluster import Cluster
from tests.support.deployment import Deployment

COUNT, SEGMENTS = 10_000_000, 1000  # a large state is saved seldom, and timing needs several commits
BY_SEGMENT = {"fields": {"segment": "tenant"}}


def run(cluster: Cluster, folder: Path, topic: str, peaks: list[float], **keys: object) -> Speed:
    with Deployment(cluster, folder) as deployment:
        instance = deployment.configure(topic=topic, **DEFAULTS, lifespan=10**9, **keys).launch()
        speed = measure(deployment, instance, topic, COUNT)
        instance.wait(lambda: instance.metric("observations_tested_total") > COUNT - 100)
        assert instance.metric("segments") == (SEGMENTS if keys else None)
        peaks.append(peak_megabytes(instance))
        return speed


def main() -> None:
    plain, peaks = workloads.wine().events(), {name: list[float]() for name in ("No segments", "1,000 segments")}
    tenants = np.random.default_rng(2).integers(SEGMENTS, size=len(plain)).tolist()
    events = [b'{"tenant":"t%d",%s' % (tenant, each[1:]) for tenant, each in zip(tenants, plain, strict=True)]
    with workloads.stage() as (cluster, folder):
        place = cluster, folder, workloads.fill(cluster, events, COUNT)
        contenders = {
            name: partial(run, *place, peaks[name], **keys) for name, keys in zip(peaks, ({}, BY_SEGMENT), strict=True)
        }
        without, segmented = race("Judging a backlog", contenders).values()
    ratio, peak = segmented.rate / without.rate, max(peaks["1,000 segments"])
    conclude([Target("Throughput with segments over without", ratio, least=0.5), Target("Peak MB", peak, most=512)])


if __name__ == "__main__":
    main()
