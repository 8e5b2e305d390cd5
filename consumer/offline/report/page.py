"""Filling the page's template. Everything from the user's file is escaped."""

from typing import Any

from consumer.decoding.field_values import UNVERSIONED
from consumer.offline.replay import Replayed
from consumer.offline.report import charts
from consumer.offline.report.templates import render
from consumer.offline.report.trace import Trace
from consumer.offline.report.verdict import verdict
from consumer.pipeline.drift.decision import VersionStatus
from consumer.pipeline.monitor import Monitor
from consumer.pipeline.output.message import DIRECTIONS
from consumer.tables import Table


def render_report(table: Table, monitor: Monitor, result: Replayed, trace: Trace) -> str:
    headline, details = verdict(result)
    models = [
        {
            "status": history.last,
            "named": name != UNVERSIONED,
            "changes": _changes(history.last, result),
            "charts": [charts.evidence_chart(history, rule) for rule in history.last.plan.evidence_rules],
            "histogram": charts.histogram(history),
        }
        for name, history in trace.histories.items()
    ]
    return render(
        "page.html",
        file=table.path.name,
        rows=table.row_count,
        notes=[note.replace(str(table.path), table.path.name) for note in (*table.notes, *result.warnings)],
        headline=headline,
        details=details,
        result=result,
        monitor=monitor,
        models=models,
        more_models=trace.is_partial,
        directions=DIRECTIONS,
    )


def _changes(status: VersionStatus, result: Replayed) -> dict[str, Any]:
    """As the retrain event gave them, or else as they stand at the end of the file."""
    for data in (event["data"] for event in result.events):
        if data["model_version"] == status.version:
            by_folds = data["trigger"] == status.plan.budget.main
            findings = sorted(data["features"] + data["signals"], key=lambda each: not each["changed"])
            return {**data["changed"], "findings": findings, "point": data["change_point"], "by_folds": by_folds}
    changes = status.changes
    findings = [each._asdict() for each in changes.features + changes.others if each.changed]
    return {"errors": changes.errors, "inputs": changes.inputs, "findings": findings, "point": None, "by_folds": False}
