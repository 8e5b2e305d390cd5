"""`retrainwatch replay`: the monitor over a file, with no broker."""

from pathlib import Path
from typing import Annotated, Any

import typer

from consumer.commands import common


def _setting(metavar: str, meaning: str) -> Any:
    """A flag that is taken as text and parsed like its configuration key, so that 1e6 works in both."""
    return typer.Option(metavar=metavar, help=meaning)


def replay(
    stream: Annotated[Path, typer.Argument(metavar="STREAM", help="CSV, Excel, JSON or Parquet, in time order.")],
    bundle: common.Bundle = None,
    as_json: common.Json = False,
    report: common.Report = None,
    label: common.Label = None,
    prediction: common.Prediction = None,
    time: common.Time = None,
    schedule: Annotated[str, _setting("NAME", "variable, fixed, middlegame or ville.")] = "variable",
    lifespan: Annotated[str, _setting("N", "In tested observations.")] = "1_000_000",
    middlegame: Annotated[bool, typer.Option("--middlegame", help="Add the barrier to the fixed schedule.")] = False,
    votes: Annotated[str | None, _setting("N", "Folds that must agree. By default, more than half.")] = None,
    threshold: Annotated[
        list[str] | None, _setting("RULE=VALUE", "Replace a threshold: ville, cusum or barrier. Repeatable.")
    ] = None,
    betting: Annotated[str | None, _setting("NAME", "mixture, or the paper's simple-jumper.")] = None,
    measure: common.Measure = None,
    classes: Annotated[
        str | None, _setting("NAMES", "The classes in the order of the model's output, such as ok,fraud.")
    ] = None,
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
    from consumer.offline.file_monitor import Columns
    from consumer.offline.replay_job import run_replay
    from consumer.tables import ReadOptions

    keys = {
        "bundle": bundle and str(bundle),
        "schedule": schedule,
        "lifespan": lifespan,
        "middlegame": middlegame,
        "votes": votes,
        "thresholds": dict(each.partition("=")[::2] for each in threshold or ()),
        "betting": betting,
        "measure": measure,
        "classes": classes,
        "watch": [] if watch == ["none"] else watch or None,
        "triggers": triggers or None,
        "batch": {"size": batch_size, "window": batch_window},
        "sample": sample,
        "tolerance": tolerance,
        "min_gain": min_gain,
        "retrain_window": retrain_window,
        "dedupe_window": dedupe_window,
        "max_versions": max_versions,
        "seed": seed,
        "trusted_types": trust,
    }
    options = ReadOptions(encoding, delimiter, decimal, tuple(text or ()), sheet, date_order)
    with common.counting() as progress:
        answer = run_replay(stream, Columns(label, prediction, time), options, keys, report, progress)
    common.warn(answer.warnings)
    common.print_answer(answer, as_json)
