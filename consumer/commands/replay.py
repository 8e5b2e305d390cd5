"""`retrainwatch replay`: the monitor over a file, with no broker."""

import json
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from consumer.commands import common
from consumer.errors import UserError
from consumer.words import counted

if TYPE_CHECKING:
    from consumer.pipeline.monitor import Monitor


def _setting(metavar: str, meaning: str) -> Any:
    """Taken as text and parsed like the configuration key, so that 1e6 works in both."""
    return typer.Option(metavar=metavar, help=meaning)


def replay(
    stream: Annotated[Path, typer.Argument(metavar="STREAM", help="CSV, TSV, JSON Lines or Parquet, in time order.")],
    bundle: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Without one, the columns `prediction` and `label` are judged.")
    ] = None,
    as_json: common.Json = False,
    report: Annotated[Path | None, typer.Option(metavar="OUT.html", help="Write a self-contained page.")] = None,
    label: Annotated[str | None, typer.Option(metavar="COLUMN", help="By default the bundle's, or `label`.")] = None,
    prediction: Annotated[str | None, typer.Option(metavar="COLUMN", help="By default `prediction`.")] = None,
    schedule: Annotated[str, _setting("NAME", "variable, fixed, middlegame or ville.")] = "variable",
    lifespan: Annotated[str, _setting("N", "In tested observations.")] = "1_000_000",
    middlegame: Annotated[bool, typer.Option("--middlegame", help="Add the barrier to the fixed schedule.")] = False,
    votes: Annotated[str | None, _setting("N", "Folds that must agree. By default, more than half.")] = None,
    threshold: Annotated[
        list[str] | None, _setting("RULE=VALUE", "Replace a threshold: ville, cusum or barrier. Repeatable.")
    ] = None,
    betting: Annotated[str | None, _setting("NAME", "mixture, or the paper's simple-jumper.")] = None,
    measure: Annotated[
        str | None,
        _setting("NAME", "residual or absolute-residual without a bundle; prediction if there are no labels."),
    ] = None,
    watch: Annotated[list[str] | None, _setting("SIGNAL", "Watch only these, or none. Repeatable.")] = None,
    triggers: Annotated[
        list[str] | None,
        _setting(
            "SIGNAL",
            "What calls for a retrain: errors, prediction, nearest-distance, features or feature:NAME. Repeatable.",
        ),
    ] = None,
    batch_size: Annotated[str, _setting("N", "Rows shuffled together.")] = "100",
    sample: Annotated[str, _setting("SHARE", "The share of rows to test.")] = "1",
    tolerance: Annotated[str, _setting("SIZE", "Only 0 is supported.")] = "0",
    dedupe_window: Annotated[str, _setting("N", "Drop a row whose `id` is among the last N.")] = "0",
    max_versions: Annotated[str, _setting("N", "Model versions tested side by side.")] = "8",
    seed: Annotated[str, _setting("N", "The same seed gives the same result.")] = "0",
    trust: common.Trust = None,
    encoding: common.Encoding = None,
    delimiter: common.Delimiter = None,
    decimal: common.Decimal = None,
    text: common.Text = None,
) -> None:
    """Run the monitor over a file, with no broker."""
    from consumer.files import check_writable, write_whole
    from consumer.replay import needed_columns, replay_table
    from consumer.report.page import render_report
    from consumer.report.trace import Trace
    from consumer.report.verdict import verdict
    from consumer.tables import ReadOptions, open_table

    if report:
        check_writable(report, stream, bundle)
    monitor = _monitor(
        name=re.sub(r"[^A-Za-z0-9_-]+", "-", stream.stem)[:200] or "replay",
        bundle=bundle and str(bundle),
        schedule=schedule,
        lifespan=lifespan,
        middlegame=middlegame,
        votes=votes,
        thresholds=dict(each.partition("=")[::2] for each in threshold or ()),
        betting=betting,
        measure=measure,
        watch=[] if watch == ["none"] else watch or None,
        triggers=triggers or None,
        batch={"size": batch_size},
        sample=sample,
        tolerance=tolerance,
        dedupe_window=dedupe_window,
        max_versions=max_versions,
        seed=seed,
        trusted_types=trust,
    )
    columns = monitor.bundle.columns if monitor.bundle else ()
    codes = [*(column.name for column in columns if column.kind == "category"), "model_version", "id"]
    wanted = [monitor.bundle.label] if monitor.bundle else ["label", "prediction"]
    expected = [name for name in (*(column.name for column in columns), *codes, *wanted, label, prediction) if name]
    table = open_table(stream, ReadOptions(encoding, delimiter, decimal, (*codes, *(text or ()))), expected)
    events = needed_columns(table, monitor, label, prediction)

    trace = Trace(table.row_count)
    monitor.tracer = trace.tracer if report else None
    with common.progress_bar() as progress:
        task = progress.add_task("Replaying", total=table.row_count)
        result = replay_table(table, events, monitor, lambda rows: progress.advance(task, rows))
    common.warn(table.notes)
    if result.rejected:
        first = result.rejected_rows[0]
        common.warn([f"rejected {counted(result.rejected, 'row')}, first at line {first.line}: {first.detail}"])
    if report:
        write_whole(report, render_report(table, monitor, result, trace).encode(errors="replace"))
    if as_json:
        retrain = result.events[0]["data"] if result.events else None
        typer.echo(
            json.dumps({"tested": result.tested, "rejected": result.rejected, "retrain": retrain}, allow_nan=False)
        )
    else:
        headline, details = verdict(result)
        counts = f"Tested {counted(result.tested, 'row')} and rejected {result.rejected:,}."
        typer.echo("\n".join([headline, *details, counts, monitor.plan.promise()]))


def _monitor(**keys: Any) -> "Monitor":
    from consumer.bundle import load_bundle
    from consumer.config.settings import MonitorSettings
    from consumer.config.values import SettingError, section
    from consumer.pipeline.monitor import Monitor

    try:
        settings = section(MonitorSettings)({**keys, "topic": keys["name"]})
        return Monitor(settings, load_bundle(settings.bundle, settings.trusted_types) if settings.bundle else None)
    except SettingError as error:
        flag = re.sub(r"[._]", "-", error.key).replace("thresholds-", "threshold ")
        raise UserError(f"--{flag}: {error.problem}") from None
