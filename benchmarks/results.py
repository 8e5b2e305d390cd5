"""Results on disk, a line per simulation, so that an interrupted run carries on where it stopped."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import track

Record = dict[str, Any]


def collect(path: Path, count: int, simulate: Callable[[int], Record]) -> list[Record]:
    """The records of the seeds 0 to `count` - 1. Only those that `path` lacks are simulated."""
    path.parent.mkdir(parents=True, exist_ok=True)
    records = [json.loads(line) for line in path.read_text().splitlines()] if path.exists() else []
    if missing := range(len(records), count):
        for seed in track(missing, path.stem, console=Console(stderr=True)):
            records.append(simulate(seed))
            with path.open("a") as file:
                file.write(json.dumps(records[-1]) + "\n")
    return records[:count]
