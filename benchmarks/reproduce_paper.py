"""Repeat the paper's experiments, and make the tables and plots of docs/method/paper.md and thresholds.md.

Run from the root of the checkout: python -m benchmarks.reproduce_paper
"""

from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from benchmarks.paper import delays, plots, published, quiet, schedules, tables
from benchmarks.results import collect
from detectors.calibration.candidates import FEWEST_PATHS
from tests.support.data import FOLDER

CACHE = Path.home() / ".cache/retrainwatch/paper"

app = typer.Typer(add_completion=False)


class Part(StrEnum):
    QUIET = "quiet"
    DELAYS = "delays"
    SCHEDULES = "schedules"


@app.command(help=__doc__)
def main(
    parts: Annotated[list[Part] | None, typer.Argument(help="By default, all three.")] = None,
    share: Annotated[float, typer.Option(min=0, help="Run this share of the simulations, such as 0.05.")] = 1.0,
    cache: Annotated[Path, typer.Option(help="Finished simulations. Empty it after changing the code.")] = CACHE,
    images: Annotated[Path, typer.Option(help="Where the plots go.")] = Path("build/paper"),
) -> None:
    parts = parts or list(Part)
    missing = not all((FOLDER / f"winequality-{colour}.csv").is_file() for colour in ("white", "red"))
    if missing and set(parts) != {Part.QUIET}:
        raise typer.BadParameter("set RETRAINWATCH_DATA to the folder of winequality-white.csv and winequality-red.csv")
    for part in parts:
        {Part.QUIET: _quiet, Part.DELAYS: _delays, Part.SCHEDULES: _schedules}[part](share, cache, images)


def _quiet(share: float, cache: Path, images: Path) -> None:
    paths = quiet.load_or_simulate(cache, max(round(share * published.PATHS), FEWEST_PATHS))
    print(tables.quiet_table(paths), tables.ladder_table(paths), sep="\n")
    plots.save(plots.quiet_plot(paths), images / "paper-quiet.png")


def _delays(share: float, cache: Path, images: Path) -> None:
    results = {
        name: collect(cache / "delays" / f"{name}.jsonl", _runs(share, group.runs), partial(delays.simulate, group))
        for name, group in delays.GROUPS.items()
    }
    sensitive = [row for row in published.DELAYS if row.group in ("svr", "mlp")]
    print(tables.delay_table(published.DELAYS, results))
    print(tables.delay_table(published.VARIANTS, results))
    print(tables.spread_table([*sensitive, *published.VARIANTS], results))
    plots.save(plots.delay_plot(results), images / "paper-delays.png")


def _schedules(share: float, cache: Path, images: Path) -> None:
    results = {
        name: collect(
            cache / "schedules" / f"{name}.jsonl", _runs(share, setting.runs), partial(schedules.simulate, setting)
        )
        for name, setting in schedules.SETTINGS.items()
    }
    print(tables.schedule_table(results))
    plots.save(plots.lifespan_plot(results), images / "paper-lifespans.png")


def _runs(share: float, full: int) -> int:
    return max(round(share * full), 2)


if __name__ == "__main__":
    app()
