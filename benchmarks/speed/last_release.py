"""This checkout's throughput beside the last release's, on the same topics of a real broker.

.venv/bin/python -m benchmarks.speed.last_release
"""

from functools import partial

import numpy as np

from benchmarks.speed import workloads
from benchmarks.speed.service import race, service
from benchmarks.speed.targets import Target, conclude
from tests.support.release import SECOND_RELEASE, unpack_release

COUNT, SEGMENTS = 6_000_000, 200
SETTINGS = {
    "Default settings": {},
    "`min_gain`": {"min_gain": 0.05, "retrain_window": 20_000},
    "200 segments": {"fields": {"segment": "tenant"}},
}


def main() -> None:
    plain = workloads.wine().events()
    tenants = np.random.default_rng(2).integers(SEGMENTS, size=len(plain)).tolist()
    events = [b'{"tenant":"t%d",%s' % (tenant, each[1:]) for tenant, each in zip(tenants, plain, strict=True)]
    targets = []
    with workloads.stage() as (cluster, folder):
        old = unpack_release(SECOND_RELEASE, folder / "old")
        run = partial(service, cluster, folder, workloads.fill(cluster, events, COUNT), COUNT, lifespan=10**9)
        for name, keys in SETTINGS.items():
            contenders = {"This checkout": partial(run, **keys), SECOND_RELEASE: partial(run, code=old, **keys)}
            now, then = race(name, contenders, rounds=5).values()
            targets.append(Target(f"{name}: throughput over {SECOND_RELEASE}'s", now.rate / then.rate, least=0.95))
    conclude(targets)


if __name__ == "__main__":
    main()
