"""Filling the page's template. Everything from the user's file is escaped."""

from importlib.metadata import version

from jinja2 import Environment, PackageLoader, StrictUndefined

from consumer.pipeline.field_values import UNVERSIONED
from consumer.pipeline.monitor import Monitor
from consumer.replay import Replayed
from consumer.report import charts
from consumer.report.trace import Trace
from consumer.report.verdict import verdict
from consumer.tables import Table


def render_report(table: Table, monitor: Monitor, result: Replayed, trace: Trace) -> str:
    loader = PackageLoader("consumer.report", ".")
    templates = Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    templates.filters["count"] = lambda number: f"{number:,.0f}"
    headline, details = verdict(result)
    models = [
        {
            "status": history.last,
            "named": name != UNVERSIONED,
            "charts": [charts.evidence_chart(history, rule) for rule in history.last.plan.evidence_rules],
            "histogram": charts.histogram(history),
        }
        for name, history in trace.histories.items()
    ]
    return templates.get_template("page.html").render(
        file=table.path.name,
        rows=table.row_count,
        notes=[note.replace(str(table.path), table.path.name) for note in table.notes],
        headline=headline,
        details=details,
        result=result,
        monitor=monitor,
        models=models,
        more_models=trace.is_partial,
        frame=charts,
        release=version("retrainwatch"),
    )
