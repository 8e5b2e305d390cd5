"""`retrainwatch tune`: settings under which a quiet history stays quiet."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from consumer.commands import common
from consumer.common.errors import UserError


def tune(
    history: Annotated[Path, typer.Argument(metavar="HISTORY", help="Rows that you believe are quiet, in time order.")],
    bundle: common.Bundle = None,
    as_json: common.Json = False,
    label: common.Label = None,
    prediction: common.Prediction = None,
    time: common.Time = None,
    measure: common.Measure = None,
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
    from consumer.config import values
    from consumer.offline.file_monitor import Columns, open_monitor
    from consumer.offline.tuning import advice, tuner
    from consumer.offline.tuning.history import read_history
    from consumer.tables import ReadOptions

    per_second = values.parse_at("--rate", values.rate, rate) if rate else None
    seconds = values.parse_at("--false-alarm-every", values.duration, false_alarm_every or "1y")
    if false_alarm_every and not (rate or time):
        raise UserError("--false-alarm-every needs the traffic: give --rate, such as 100/s, or --time COLUMN")
    options = ReadOptions(encoding, delimiter, decimal, tuple(text or ()), sheet, date_order)
    keys = {"bundle": bundle and str(bundle), "measure": measure, "watch": [], "seed": seed, "trusted_types": trust}
    opened = open_monitor(history, Columns(label, prediction, time), options, **keys)
    monitor = opened.monitor
    with common.progress_bar() as progress:
        task = progress.add_task("Reading", total=opened.table.row_count)
        scored = read_history(opened, lambda rows: progress.advance(task, rows))
        events = (per_second or scored.rate or 0) * seconds if rate or false_alarm_every else None
        if events is not None and not 1000 <= events <= 10**15:
            raise UserError(f"that makes a lifespan of {events:.3g} events, and it must be from 1,000 to 10^15")
        progress.add_task("Trying settings", total=None)
        tuned = tuner.tune(scored, monitor, round(events or monitor.settings.lifespan))
    more: dict[str, Any] = {}
    if tuned.keys and events:
        more["lifespan"] = round(float(f"{events * tuned.keys['sample']:.3g}"))
    if monitor.settings.measure:
        more["measure"] = monitor.settings.measure
    if measure == "prediction":
        more["triggers"] = ["prediction"]  # the features were not tuned
    common.warn(scored.warnings)
    data = advice.as_data(tuned, scored, more)
    typer.echo(json.dumps(data, allow_nan=False) if as_json else advice.in_words(data))
