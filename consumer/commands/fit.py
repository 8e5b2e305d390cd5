"""`retrainwatch fit`: train the fold models and write a bundle."""

from pathlib import Path
from typing import Annotated

import typer

from consumer.commands import common
from consumer.common.errors import UserError
from consumer.common.words import counted


def fit(
    train: Annotated[Path, typer.Argument(metavar="TRAIN", help="CSV, TSV, JSON Lines or Parquet.")],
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
) -> None:
    """Train the fold models, score each held-out fold, and write one bundle file."""
    from consumer.bundles.bundle import decode_bundle
    from consumer.bundles.estimators import find_model
    from consumer.bundles.fitting import choose_measure, fit_bundle, fit_predictor
    from consumer.bundles.training_set import training_set
    from consumer.common.files import check_writable, write_whole
    from consumer.tables import ReadOptions, open_table
    from detectors.conformal.measures import DISTANCE_MEASURES

    check_writable(out, train, predictor)
    if predictor:
        check_writable(predictor, train)
    estimator = find_model(model, trust or ())
    needs_label = measure not in DISTANCE_MEASURES or predictor is not None
    if needs_label and label is None:
        reason = "--predictor" if predictor else f"the measure {measure or 'residual'}"
        raise UserError(f"give --label COLUMN: {reason} needs a label")

    table = open_table(train, ReadOptions(encoding, delimiter, decimal, tuple(text or ())), [label] if label else [])
    measure, classes = choose_measure(table, label, estimator, measure)
    own = not isinstance(estimator, str)
    data = training_set(
        table,
        label,
        needs_label=needs_label,
        classes=classes,
        chosen=features or (),
        excluded=exclude or (),
        keep_order=own,
    )
    with common.progress_bar() as progress:
        task = progress.add_task("Training", total=folds + bool(predictor))
        content = fit_bundle(data, estimator, measure, folds, seed, lambda: progress.advance(task))
        bundle = decode_bundle(content, "the new bundle", trust or ())
        if predictor:
            write_whole(predictor, fit_predictor(data, estimator, seed))
    write_whole(out, content)
    common.warn(data.warnings)
    typer.echo(
        f"Wrote {out}: model version {bundle.version}, {counted(folds, 'fold')} of {measure} scores, "
        f"from {len(data.features):,} rows and {counted(len(bundle.columns), 'feature')}."
    )
    if predictor:
        typer.echo(f"Wrote {predictor}: {model}, trained on all of those rows.")
