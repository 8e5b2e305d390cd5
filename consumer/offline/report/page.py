"""Filling the page's template. Everything from the user's file is escaped, and cut to a length."""

from typing import Any

from consumer.decoding.field_values import UNVERSIONED
from consumer.offline.file_monitor import FileMonitor
from consumer.offline.replay import Replayed
from consumer.offline.report.class_figures import class_figures
from consumer.offline.report.clock import Clock
from consumer.offline.report.distributions import distributions
from consumer.offline.report.evidence import evidence_chart, p_value_histogram
from consumer.offline.report.names import Names
from consumer.offline.report.payoff import Payoff
from consumer.offline.report.subjects import Subject, subjects_of
from consumer.offline.report.templates import render
from consumer.offline.report.timeline import error_timeline
from consumer.offline.report.trace import Trace
from consumer.offline.report.verdict import verdict
from consumer.pipeline.output.message import DIRECTIONS
from detectors.performance.metrics import Metric


def render_report(opened: FileMonitor, result: Replayed, trace: Trace, payoff: Payoff) -> str:
    table, monitor = opened.table, opened.monitor
    headline, details = verdict(result)
    subjects, more = subjects_of(result, trace, monitor.bundle)
    names, clock, parts, charted = Names(opened), Clock(opened), list[dict[str, Any]](), set[str]()
    for subject in subjects:
        part: dict[str, Any] = {
            **_part(opened, subject, names, clock),
            "number": len(parts) + 1,
            "evidence": [],
            "histogram": None,
        }
        is_first = (version := subject.status.version) not in charted
        part["segments"] = subject.status.segments if is_first else None
        if is_first and not subject.status.segments:
            history, rules = trace.histories[version], subject.status.plan.evidence_rules
            part["evidence"] = [evidence_chart(history, rule, thinning=len(subjects)) for rule in rules]
            part["histogram"] = p_value_histogram(history)
        charted.add(version)
        parts.append(part)
    told = " ".join([headline, *details])
    warnings = [text for text in (*table.notes, *result.warnings) if text not in told]
    return render(
        "page.html",
        file=table.path.name,
        warnings=[text.replace(str(table.path), table.path.name) for text in warnings],
        headline=headline,
        details=details,
        result=result,
        monitor=monitor,
        gain_rule=monitor.stages.gain_rule,
        payoff=payoff,
        parts=parts,
        more_parts=more,
        directions=DIRECTIONS,
    )


def _metric_of(subject: Subject) -> Metric:
    """That of its figures, which beside a gain may be the one for labels that are 0 or 1."""
    metric = subject.status.plan.metric
    return metric.for_bits if subject.performance and subject.performance["metric"] != metric.name else metric


def _part(opened: FileMonitor, subject: Subject, names: Names, clock: Clock) -> dict[str, Any]:
    monitor, event, status = opened.monitor, subject.event, subject.status
    segment, plan = subject.segment, status.plan
    title = []
    if status.version != UNVERSIONED:
        title.append(f"model {status.version}")
    if segment:
        title.append(f"segment {segment}")
    metric = _metric_of(subject)
    has_errors = subject.performance is not None
    has_likeliest_class = has_errors and plan.is_classifier and not plan.metric.is_for_scores
    by_class, more_classes = class_figures(subject, names.of_class) if has_likeliest_class else ([], 0)
    reference = monitor.bundle.reference if monitor.bundle and not segment else None
    return {
        "subject": subject,
        "title": ", ".join(title),
        "metric": metric,
        "timeline": error_timeline(subject, metric, clock) if has_errors else None,
        "classes": by_class,
        "more_classes": more_classes,
        "distributions": distributions(subject, monitor.stages.intake.scorer.input_names, reference, names.of_value),
        "by_folds": bool(event and event["trigger"] == status.plan.budget.main and not event["class"]),
    }
