"""`retrainwatch replay`: the monitor over a file, with no broker."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Any

import typer

from consumer.commands import common
from consumer.common.errors import UserError


def _setting(metavar: str, meaning: str) -> Any:
    """A flag that is taken as text and parsed like its configuration key, so that 1e6 works in both."""
    return typer.Option(metavar=metavar, help=meaning)


def _conditions(given: Iterable[str]) -> dict[str, list[str]]:
    conditions: dict[str, list[str]] = {}
    for path, equals, value in (each.partition("=") for each in given):
        if not equals:
            raise UserError(f"--filter: expected COLUMN=VALUE, such as model_name=price, not {path!r}")
        conditions.setdefault(path, []).append(value)
    return conditions


def replay(
    stream: Annotated[Path, typer.Argument(metavar="STREAM", help="CSV, Excel, JSON or Parquet, in time order.")],
    bundle: common.Bundle = None,
    as_json: common.Json = False,
    report: common.Report = None,
    label: common.Label = None,
    prediction: common.Prediction = None,
    time: common.Time = None,
    segment: common.Segment = None,
    max_segments: Annotated[str, _setting("N", "Segments with a test of their own. The rest share one.")] = "1000",
    filter: Annotated[list[str] | None, _setting("COLUMN=VALUE", "Only rows with this value. Repeatable.")] = None,
    format: Annotated[
        str | None, _setting("NAME", "For a dump: kserve, open-inference, sagemaker, debezium or mlflow.")
    ] = None,
    labels: Annotated[Path | None, _setting("FILE", "For a dump: that of the labels' topic.")] = None,
    schedule: Annotated[str, _setting("NAME", "variable, fixed, middlegame or ville.")] = "variable",
    lifespan: Annotated[str, _setting("N", "In tested observations.")] = "1_000_000",
    middlegame: Annotated[bool, typer.Option("--middlegame", help="Add the barrier to the fixed schedule.")] = False,
    votes: Annotated[str | None, _setting("N", "Folds that must agree. By default, more than half.")] = None,
    threshold: Annotated[
        list[str] | None, _setting("RULE=VALUE", "Replace a threshold: ville, cusum or barrier. Repeatable.")
    ] = None,
    betting: Annotated[str | None, _setting("NAME", "mixture, or the paper's simple-jumper.")] = None,
    measure: common.Measure = None,
    metric: common.Metric = None,
    classes: common.Classes = None,
    watch: Annotated[list[str] | None, _setting("SIGNAL", "Watch only these, or none. Repeatable.")] = None,
    triggers: Annotated[
        list[str] | None,
        _setting(
            "SIGNAL",
            "What calls for a retrain: errors, prediction, nearest-distance, features or feature:NAME. Repeatable.",
        ),
    ] = None,
    batch_size: Annotated[str | None, _setting("N", "Rows shuffled together. By default 100.")] = None,
    batch_window: Annotated[str | None, _setting("SPAN", "Shuffle by the rows' times instead, such as 1d.")] = None,
    sample: Annotated[str, _setting("SHARE", "The share of rows to test.")] = "1",
    tolerance: Annotated[str, _setting("SIZE", "Ignore shifts of up to this many standard deviations.")] = "0",
    min_gain: Annotated[
        str | None, _setting("SHARE", "Ask for a retrain only if it would cut the error by this share, such as 0.05.")
    ] = None,
    retrain_window: Annotated[
        str | None, _setting("N|SPAN", "How much data you retrain on, such as 20000 or 90d. For --min-gain.")
    ] = None,
    dedupe_window: Annotated[str, _setting("N", "Drop a row whose `id` is among the last N.")] = "0",
    max_versions: Annotated[str, _setting("N", "Model versions tested side by side.")] = "8",
    seed: Annotated[str, _setting("N", "The same seed gives the same result.")] = "0",
    trust: common.Trust = None,
    encoding: common.Encoding = None,
    delimiter: common.Delimiter = None,
    decimal: common.Decimal = None,
    text: common.Text = None,
    sheet: common.Sheet = None,
    date_order: common.DateOrder = None,
) -> None:
    """Run the monitor over a file, with no broker."""
    arguments = dict(locals())

    from consumer.config.table import keys_from
    from consumer.offline.file_monitor import Columns
    from consumer.offline.replay_job import run_replay
    from consumer.tables import ReadOptions

    converted = {
        "bundle": str(bundle) if bundle else None,
        "filter": _conditions(filter or ()),
        "labels": None,  # here it names a file, and no topic
        "threshold": dict(each.partition("=")[::2] for each in threshold or ()),
        "watch": [] if watch == ["none"] else watch or None,
        "triggers": triggers or None,
    }
    keys = keys_from(arguments | converted)
    options = ReadOptions(encoding, delimiter, decimal, tuple(text or ()), sheet, date_order)
    with common.counting() as progress:
        answer = run_replay(stream, Columns(label, prediction, time, labels), options, keys, report, progress)
    common.warn(answer.warnings)
    common.print_answer(answer, as_json)
