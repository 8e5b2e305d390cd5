"""`retrainwatch tune`: settings under which a quiet history stays quiet."""

from pathlib import Path
from typing import Annotated

import typer

from consumer.commands import common


def tune(
    history: Annotated[Path, typer.Argument(metavar="HISTORY", help="Rows that you believe are quiet, in time order.")],
    bundle: common.Bundle = None,
    as_json: common.Json = False,
    label: common.Label = None,
    prediction: common.Prediction = None,
    time: common.Time = None,
    segment: common.Segment = None,
    measure: common.Measure = None,
    metric: common.Metric = None,
    classes: common.Classes = None,
    rate: Annotated[
        str | None,
        typer.Option(metavar="N/UNIT", help="Events in service, such as 100/s or 5000/d. Sets the lifespan."),
    ] = None,
    false_alarm_every: Annotated[
        str | None, typer.Option(metavar="SPAN", help="Such as 90d; by default 1y. It needs --rate or --time.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, max=2**63, metavar="N", help="The same seed gives the same result.")] = 0,
    trust: common.Trust = None,
    encoding: common.Encoding = None,
    delimiter: common.Delimiter = None,
    decimal: common.Decimal = None,
    text: common.Text = None,
    sheet: common.Sheet = None,
    date_order: common.DateOrder = None,
) -> None:
    """Find settings under which a quiet history stays quiet, and what they cost in delay."""
    arguments = dict(locals())

    from consumer.config.table import keys_from
    from consumer.offline.file_monitor import Columns
    from consumer.offline.tuning.job import run_tune
    from consumer.tables import ReadOptions

    options = ReadOptions(encoding, delimiter, decimal, tuple(text or ()), sheet, date_order)
    keys = keys_from(arguments | {"bundle": str(bundle) if bundle else None})
    with common.counting() as progress:
        answer = run_tune(history, Columns(label, prediction, time), options, keys, rate, false_alarm_every, progress)
    common.warn(answer.warnings)
    common.print_answer(answer, as_json)
