"""The service beside what teams use today, on the same pre-filled topics of a real broker.

.venv/bin/python -m benchmarks.speed.service [judging] [forests] [distance] [width]
"""

import json
import subprocess
import sys
import venv
from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks.markdown import table
from benchmarks.speed import workloads
from benchmarks.speed.meter import Speed, measure
from benchmarks.speed.targets import Target, conclude
from tests.support.cluster import Cluster
from tests.support.deployment import Deployment

HERE = Path(__file__).parent
DEFAULTS = {"seed": None, "batch": {}}
"""Undoes what a `Deployment` sets for the tests."""


def service(cluster: Cluster, folder: Path, topic: str, count: int, code: Path | None = None, **keys: object) -> Speed:
    """`code` is the folder of another release to run."""
    with Deployment(cluster, folder) as deployment:
        instance = deployment.configure(topic=topic, **DEFAULTS, **keys).launch(cwd=code)
        speed = measure(deployment, instance, topic, count)
        instance.wait(lambda: instance.metric("observations_tested_total") > count - 100)
        return speed


def peer(
    name: str, cluster: Cluster, folder: Path, topic: str, count: int, work: workloads.Workload, registry: str = ""
) -> Speed:
    job = json.dumps([cluster.address, topic, count, work.features, str(work.write(folder / "train.csv")), registry])
    python = _quix_python() if name == "Quix Streams" else sys.executable
    done = subprocess.run(
        [python, "-P", "-W", "ignore", HERE / "peers.py", name, job], stdout=subprocess.PIPE, check=True, cwd=folder
    )
    return Speed(*json.loads(done.stdout))


def _quix_python() -> Path:
    home = Path(sys.prefix) / "quix"
    if not (home / "installed").exists():
        venv.create(home, with_pip=True)
        install = [home / "bin/python", "-m", "pip", "install", "--quiet", "-r", HERE / "quix-requirements.txt"]
        subprocess.run(install, check=True)
        (home / "installed").touch()
    return home / "bin/python"


def race(title: str, contenders: dict[str, Callable[[], Speed]], rounds: int = 3) -> dict[str, Speed]:
    """Run the contenders in turn for several rounds, and print and return each one's median speed."""
    runs = [{name: run() for name, run in contenders.items()} for _ in range(rounds)]
    speeds = {name: Speed.median([each[name] for each in runs]) for name in contenders}
    lines = [(name, *speed.cells()) for name, speed in speeds.items()]
    print(table([title, "Events a second", "CPU microseconds per event"], lines), flush=True)
    return speeds


def _over(speeds: dict[str, Speed], leasts: dict[str, float]) -> list[Target]:
    ours = speeds["retrainwatch"].rate
    return [Target(f"retrainwatch over {name}", ours / speeds[name].rate, least) for name, least in leasts.items()]


def judging(cluster: Cluster, folder: Path) -> list[Target]:
    work, count = workloads.wine(), 6_000_000
    events = work.events()
    place = cluster, folder, workloads.fill(cluster, events, count)
    counts = {"ceiling": count, "plain loop": count // 4, "Quix Streams": count // 8}
    contenders = {name: partial(peer, name, *place, number, work) for name, number in counts.items()}
    contenders["retrainwatch"] = partial(service, *place, count)
    contenders["retrainwatch, `watch: []`"] = partial(service, *place, count, watch=[])
    speeds = race(f"Judging events of {sum(map(len, events)) / len(events):.0f} bytes", contenders, rounds=5)
    return _over(speeds, {"plain loop": 1.5, "Quix Streams": 3, "ceiling": 0.7})


def forests(cluster: Cluster, folder: Path) -> list[Target]:
    work, count, name = workloads.wine(), 1_200_000, "scikit-learn forests"
    place, bundle = (cluster, folder, workloads.fill(cluster, work.events(), count)), work.fit(folder / "f.bundle")
    contenders = {name: partial(peer, name, *place, count // 12, work)}
    contenders["retrainwatch"] = partial(service, *place, count, bundle=bundle)
    return _over(race("Three random forests", contenders), {name: 4})


def distance(cluster: Cluster, folder: Path) -> list[Target]:
    work, count = workloads.gaussian(11, 100_000), 150_000
    place = cluster, folder, workloads.fill(cluster, work.events(), count)
    bundle = work.fit(folder / "d.bundle", "--measure", "nearest-distance")
    counts = {"NearestNeighbors": 8000, "NearestNeighbors, brute": 40_000}
    contenders = {name: partial(peer, name, *place, number, work) for name, number in counts.items()}
    contenders["retrainwatch"] = partial(service, *place, count, bundle=bundle)
    return _over(race("Nearest of 100,000 rows", contenders), dict.fromkeys(counts, 1))


def width(cluster: Cluster, folder: Path) -> list[Target]:
    contenders = {}
    for features, count in {11: 4_000_000, 110: 900_000}.items():
        work = workloads.gaussian(features)
        place, bundle = (cluster, folder), work.fit(folder / f"{features}.bundle")
        topics = [workloads.fill(cluster, work.events(), number) for number in (count, count // 3)]
        contenders[f"judging, {features}"] = partial(service, *place, topics[0], count)
        contenders[f"forests, {features}"] = partial(service, *place, topics[1], count // 3, bundle=bundle)
    speeds = race("Features", contenders)
    return [
        Target(f"{kind}, CPU at 110 over 11", speeds[f"{kind}, 110"].cpu / speeds[f"{kind}, 11"].cpu, most=10)
        for kind in ("judging", "forests")
    ]


def main() -> None:
    parts = {part.__name__: part for part in (judging, forests, distance, width)}
    if not set(chosen := sys.argv[1:] or parts) <= parts.keys():
        sys.exit(f"choose from {', '.join(parts)}")
    with workloads.stage() as (cluster, folder):
        targets = [target for name in chosen for target in parts[name](cluster, folder)]
    conclude(targets)


if __name__ == "__main__":
    main()
