"""False alarms and delays under the settings that `tune` chooses, on streams that it has not seen.

Run from the root of the checkout: python -m benchmarks.cycles
"""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import typer

from benchmarks.markdown import table
from detectors.common.arrays import Floats
from tests.support.commands import json_of
from tests.support.histories import as_flags, autoregressive, sinusoid, taxi_trips, write_residuals

HISTORY, QUIET, AFTER = 30_000, 100_000, 3000
STREAMS = {
    "AR(1), correlation 0.9": autoregressive,
    "Sinusoid of amplitude 1, plus noise of 1": sinusoid,
    "Sinusoid of amplitude 3, plus noise of 1": partial(sinusoid, amplitude=3),
}
_RUNS_PER_TUNING = 10


def main(runs: int = 100) -> None:
    """Print both tables. Every ten runs are tuned on a new history. A shift comes after 10,000 to 20,000 events."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "stream.csv")
        lines = [[name, *_made_up(law, runs, file)] for name, law in STREAMS.items()]
        header = ["Stream", "Batch", "Tolerance", "False alarms", "Untuned", "Caught within 3,000", "Median delay"]
        print(table(header, lines), flush=True)
        lines = [_taxis(rows, timed, min(runs, 20), file) for rows in (3200, None) for timed in (False, True)]
        print(table(["Tuned on", "Settings", "False alarms", "Caught", "Median delay"], lines))


def _made_up(law: Callable[..., Floats], runs: int, file: Path) -> list[str]:
    chosen, alarms, untuned, delays = [], 0, 0, []
    for seed in range(runs):
        rng = np.random.default_rng([2021, seed])
        if seed % _RUNS_PER_TUNING == 0:
            chosen.append(json_of("tune", write_residuals(file, law(rng, HISTORY)))["settings"])
        replay = ["replay", file, "--seed", seed, "--watch", "none"]
        write_residuals(file, law(rng, QUIET))
        alarms += bool(json_of(*replay, *as_flags(chosen[-1]))["retrain"])
        change = int(rng.integers(10_000, 20_000))
        stream = law(rng, change + AFTER)
        write_residuals(file, stream[:change])
        untuned += bool(json_of(*replay)["retrain"])
        write_residuals(file, stream + stream.std() * (np.arange(len(stream)) >= change))
        delays.append(_delay(json_of(*replay, *as_flags(chosen[-1]))["retrain"], change))
    sizes, tolerances = zip(*((each["batch"]["size"], each["tolerance"]) for each in chosen), strict=True)
    ranges = [f"{min(each):,} to {max(each):,}" for each in (sizes, tolerances)]
    counts = [f"{count} of {runs}" for count in (alarms, untuned, np.isfinite(delays).sum())]
    return [*ranges, *counts, f"{np.median(delays):,.0f}"]


def _taxis(rows: int | None, timed: bool, runs: int, file: Path) -> list[str]:
    """The table row for the taxi trips. Each run replays them all under its own seed.

    The change makes durations 50% longer, from a random trip in the second half onwards.
    """
    trips, time = taxi_trips(), ["--time", "pickup"] * timed
    trips[:rows].to_csv(file, index=False)
    settings = json_of("tune", file, *time)["settings"]
    alarms, delays = 0, []
    for seed in range(runs):
        replay = ["replay", file, "--seed", seed, *time, *as_flags(settings)]
        trips.to_csv(file, index=False)
        alarms += bool(json_of(*replay)["retrain"])
        change = int(np.random.default_rng([2021, seed]).integers(3200, 5000))
        trips.assign(label=trips.label + np.log(1.5) * (np.arange(len(trips)) >= change)).to_csv(file, index=False)
        delays.append(_delay(json_of(*replay)["retrain"], change))
    batch = settings["batch"].get("window") or settings["batch"]["size"]
    title = f"{'All' if rows is None else f'The first {rows:,}'} trips{', with times' * timed}"
    counts = [f"{count} of {runs}" for count in (alarms, np.isfinite(delays).sum())]
    return [title, f"batch {batch}, tolerance {settings['tolerance']}", *counts, f"{np.median(delays):,.0f}"]


def _delay(event: dict | None, change: int) -> float:
    """The events from the change point to the end of the alarm's batch. No alarm, or an early one, is infinite."""
    return event["offsets"][0]["offset"] - change if event and event["offsets"][0]["offset"] > change else np.inf


if __name__ == "__main__":
    typer.run(main)
