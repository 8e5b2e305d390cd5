"""`replay` from its flags to its answer, for the command and the Python function alike."""

from pathlib import Path
from typing import Any

from consumer.common.files import check_writable, write_whole
from consumer.common.words import counted
from consumer.offline.answer import Answer, Progress, no_progress
from consumer.offline.file_monitor import Columns, open_monitor
from consumer.offline.replay import Replayed, replay_table
from consumer.offline.report.page import render_report
from consumer.offline.report.payoff import payoff_of
from consumer.offline.report.trace import Trace
from consumer.offline.report.verdict import verdict
from consumer.tables import Data, ReadOptions, path_of


def run_replay(
    stream: Data,
    columns: Columns,
    options: ReadOptions,
    keys: dict[str, Any],
    report: Path | None,
    progress: Progress = no_progress,
    with_page: bool = False,
) -> Answer:
    """`keys` are those of a monitor's configuration."""
    if report:
        check_writable(report, path_of(stream), Path(keys["bundle"]) if "bundle" in keys else None)
    opened = open_monitor(stream, columns, options, **keys)
    table, monitor = opened.table, opened.monitor
    trace = Trace(table.row_count, monitor) if report or with_page else None
    result = replay_table(opened, progress("Replaying", table.row_count))

    def again(**changed: Any) -> Replayed:
        reopened = open_monitor(table, columns, options, **(keys | changed))
        return replay_table(reopened, progress("Trying a new model", table.row_count))

    page = render_report(opened, result, trace, payoff_of(result, monitor, again)) if trace else None
    if report and page:
        write_whole(report, page.encode(errors="replace"))
    retrain = result.events[0]["data"] if result.events else None
    counts = {"tested": result.tested, "rejected": result.rejected}
    data = {**counts, "retrain": retrain, "verdict": result.verdict, "warnings": result.warnings}
    warnings = [*table.notes, *result.warnings]
    headline, details = verdict(result)
    totals = f"Tested {counted(result.tested, 'row')} and rejected {result.rejected:,}."
    return Answer(data, "\n".join([headline, *details, totals, monitor.plan.promise()]), warnings, page)
