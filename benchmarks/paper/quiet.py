"""The ideal setting of the paper's section 5 and appendix A. The same run gives every built-in simulated threshold."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from rich.console import Console
from rich.progress import Progress

from detectors.calibration.simulation import Paths
from detectors.common.arrays import Floats

SEED = 0
LIFESPAN = 10**6
LADDER = (
    *(1_200, 2_200, 3_000, 4_000, 7_000),
    *(12_000, 22_000, 32_000, 52_500),
    *(105_000, 210_000, 315_000, 525_000, 1_050_000),
)
"""Round lifespans, plus room for a calibration fold."""


class Quiet(NamedTuple):
    steps: Floats
    """The checkpoints."""
    cusum_peaks: Floats
    """Shape (checkpoints, paths), like the next two."""
    barrier_peaks: Floats
    capital_log10: Floats
    alarm_times: Floats
    """Of the Shiryaev-Roberts rule. Every path is followed until its alarm, however late."""

    def row(self, steps: int) -> int:
        return self.steps.tolist().index(steps)


def simulate(count: int, lifespan: int, checkpoints: tuple[int, ...]) -> Quiet:
    paths = Paths(count, SEED, shiryaev_roberts_threshold=lifespan)
    steps = sorted({lifespan, *checkpoints})
    rows = []
    with Progress(console=Console(stderr=True)) as progress:
        task = progress.add_task("quiet paths", total=count * steps[-1])
        for until in steps:
            for done in paths.run(until):
                progress.advance(task, done)
            rows.append((paths.cusum_peaks, paths.barrier_peaks, paths.capital_log10))
        task = progress.add_task("their alarms", total=count)
        alarm_times: list[float] = []
        for times in _alarm_times(paths, stride=lifespan // 8):
            alarm_times.extend(times)
            progress.advance(task, len(times))
    return Quiet(np.array(steps), *np.swapaxes(rows, 0, 1), np.array(alarm_times))


def _alarm_times(paths: Paths, stride: int) -> Iterator[Floats]:
    while len(paths):
        waiting = np.isinf(paths.alarm_times)
        yield paths.alarm_times[~waiting]
        paths.keep(waiting)
        sum(paths.run(paths.steps + stride))


def load_or_simulate(folder: Path, count: int) -> Quiet:
    path = folder / f"quiet-{count}.npz"
    if not path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        np.savez(path, **simulate(count, LIFESPAN, LADDER)._asdict())
    with np.load(path) as saved:
        return Quiet(**saved)
