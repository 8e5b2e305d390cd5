"""`retrainwatch backtest`: what each retraining policy would have cost on a history."""

import json
from pathlib import Path
from typing import Annotated

import typer

from consumer.commands import common


def backtest(
    history: Annotated[Path, typer.Argument(metavar="HISTORY", help="Features and labels, in time order.")],
    label: Annotated[str, typer.Option(metavar="COLUMN", help="What the model predicts.", show_default=False)],
    model: common.Model = "gradient-boosting",
    measure: Annotated[
        str | None, typer.Option(metavar="M", help="residual, or class-probability for classes that are numbers.")
    ] = None,
    retrain_window: Annotated[
        str | None, typer.Option(metavar="N|SPAN", help="How much data you retrain on. By default a fifth of the rows.")
    ] = None,
    min_gain: Annotated[
        list[str] | None,
        typer.Option(metavar="SHARE", help="Try these in place of 0.02, 0.05, 0.1 and 0.2. Repeatable."),
    ] = None,
    retrain_cost: Annotated[
        float, typer.Option(min=0, max=1, metavar="SHARE", help="The share of the error that one retrain is worth.")
    ] = 0.01,
    time: common.Time = None,
    features: common.Features = None,
    exclude: common.Exclude = None,
    as_json: common.Json = False,
    report: common.Report = None,
    seed: Annotated[int, typer.Option(min=0, max=2**31, metavar="N", help="The same seed gives the same result.")] = 0,
    trust: common.Trust = None,
    encoding: common.Encoding = None,
    delimiter: common.Delimiter = None,
    decimal: common.Decimal = None,
    text: common.Text = None,
    sheet: common.Sheet = None,
    date_order: common.DateOrder = None,
) -> None:
    """Compare retraining policies on your own history: never, calendars, and the monitor."""
    from consumer.bundles.estimators import find_model
    from consumer.common.files import check_writable, write_whole
    from consumer.offline.backtest import summary
    from consumer.offline.backtest.experiment import Experiment
    from consumer.offline.backtest.page import render_backtest
    from consumer.tables import ReadOptions, open_table

    if report:
        check_writable(report, history)
    table = open_table(
        history, ReadOptions(encoding, delimiter, decimal, tuple(text or ()), sheet, date_order), [label]
    )
    experiment = Experiment(table, label, find_model(model, trust or ()), measure, retrain_window, min_gain or (), seed)
    rows = experiment.read(time, features or (), exclude or ())
    common.warn(rows.data.warnings)
    with common.stages() as stage:
        result, keys = experiment.run(rows, retrain_cost, stage)
    if report:
        write_whole(report, render_backtest(history.name, rows, result, keys, retrain_cost).encode(errors="replace"))
    typer.echo(
        json.dumps(summary.as_data(result, keys), allow_nan=False)
        if as_json
        else summary.in_words(result, keys, retrain_cost)
    )
