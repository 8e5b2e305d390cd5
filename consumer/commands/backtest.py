"""`retrainwatch backtest`: what each retraining policy would have cost on a history."""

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
    metric: common.Metric = None,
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
    segment: common.Segment = None,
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
    from consumer.offline.backtest.job import BacktestJob
    from consumer.tables import ReadOptions

    job = BacktestJob(
        label=label,
        model=model,
        measure=measure,
        metric=metric,
        retrain_window=retrain_window,
        min_gains=min_gain or (),
        retrain_cost=retrain_cost,
        time=time,
        segment=segment,
        features=features or (),
        exclude=exclude or (),
        report=report,
        seed=seed,
        trust=trust or (),
    )
    options = ReadOptions(encoding, delimiter, decimal, tuple(text or ()), sheet, date_order)
    with common.stages() as stage:
        answer = job.run(history, options, stage, common.warn)
    common.print_answer(answer, as_json)
