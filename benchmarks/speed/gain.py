"""What `min_gain` costs in throughput, on a real broker.

.venv/bin/python -m benchmarks.speed.gain
"""

import json
from functools import partial

import numpy as np

from benchmarks.speed import workloads
from benchmarks.speed.service import race, service
from benchmarks.speed.targets import Target, conclude

COUNT, KEYS = 6_000_000, {"min_gain": 0.05, "retrain_window": 20_000}


def main() -> None:
    quiet, noisier = workloads.wine().events(), []
    for payload, noise in zip(quiet, np.random.default_rng(1).normal(size=len(quiet)).tolist(), strict=True):
        event = json.loads(payload)
        noisier.append(json.dumps({**event, "label": round(event["label"] + noise, 3)}, separators=(",", ":")).encode())
    targets = []
    with workloads.stage() as (cluster, folder):
        for name, events, opening in (("No change", quiet, ()), ("An alarm is held back", noisier, quiet[:20_000])):
            place = cluster, folder, workloads.fill(cluster, events, COUNT, opening=opening), COUNT
            contenders = {"Without `min_gain`": partial(service, *place), "With it": partial(service, *place, **KEYS)}
            plain, gated = race(name, contenders).values()
            targets.append(Target(f"{name}: throughput with `min_gain` over without", gated.rate / plain.rate, 0.7))
    conclude(targets)


if __name__ == "__main__":
    main()
