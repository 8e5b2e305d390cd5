"""Telling whether a figure levels off."""

from pathlib import Path

import numpy as np

from benchmarks.markdown import table
from benchmarks.speed.targets import Target

_MOST_GROWTH = 1.1


def resident_megabytes(process: int | str) -> float:
    return int(Path(f"/proc/{process}/status").read_text().partition("VmRSS:")[2].split()[0]) * 1024 / 1e6


def levels(title: str, samples: list[dict[str, float]]) -> list[Target]:
    """Print each figure's highest value in each quarter of a run. The last may be a tenth above the second."""
    peaks = {
        name: [part.max() for part in np.array_split([sample[name] for sample in samples], 4)] for name in samples[0]
    }
    lines = [(name, *(f"{each:,.0f}" for each in quarters)) for name, quarters in peaks.items()]
    print(table([title, "First quarter", "Second", "Third", "Last"], lines), flush=True)
    return [
        Target(f"{name}: last quarter over second", each[3] / each[1], most=_MOST_GROWTH)
        for name, each in peaks.items()
    ]
