"""`retrainwatch fit`: train the fold models and write a bundle."""

from pathlib import Path
from typing import Annotated

import typer

from consumer.commands import common

_QUIET_ROWS = 5000  # up to here it takes seconds, so a log gets no lines of progress


def fit(
    train: Annotated[
        Path, typer.Argument(metavar="TRAIN", help="CSV, Excel, JSON or Parquet: a file, a folder or a pattern.")
    ],
    out: Annotated[Path, typer.Option(metavar="BUNDLE", help="The file to write.", show_default=False)],
    label: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="What the model predicts. The distance measures need none.")
    ] = None,
    model: common.Model = "random-forest",
    measure: Annotated[
        str | None,
        typer.Option(
            metavar="M",
            help="residual, absolute-residual, pit, nearest-distance, rank-nearest-distance or class-probability. By "
            "default the last for a text label or a classifier, and else the first.",
        ),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, metavar="N", help="The same seed gives the same folds.")] = 0,
    folds: Annotated[int, typer.Option(min=1, max=1000, metavar="N", help="How many folds vote.")] = 3,
    features: common.Features = None,
    exclude: common.Exclude = None,
    predictor: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the model trained on all rows, as a skops file.")
    ] = None,
    trust: common.Trust = None,
    encoding: common.Encoding = None,
    delimiter: common.Delimiter = None,
    decimal: common.Decimal = None,
    text: common.Text = None,
    sheet: common.Sheet = None,
) -> None:
    """Train the fold models, score each held-out fold, and write one bundle file."""
    from consumer.bundles.fit_job import FitJob
    from consumer.tables import ReadOptions

    job = FitJob(label, out, model, measure, seed, folds, features or (), exclude or (), predictor, trust or ())
    with common.progress_bar() as progress:
        task = progress.add_task("Opening", total=None)

        def on_step(title: str, done: int, steps: int, rows: int) -> None:
            progress.update(task, description=title, completed=done, total=steps)
            if progress.disable and rows > _QUIET_ROWS:
                typer.echo(f"{title}...", err=True)

        fitted = job.run(train, ReadOptions(encoding, delimiter, decimal, tuple(text or ()), sheet), on_step)
    common.warn(fitted.warnings)
    typer.echo("\n".join(fitted.summary))
