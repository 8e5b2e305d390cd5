"""The dashboard: its variables, and the order of its rows."""

import json
from typing import Any

from grafana_foundation_sdk.builders import dashboard as build
from grafana_foundation_sdk.cog.builder import Builder
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models import dashboard as model

from deploy.generate import rows
from deploy.generate.panels import DATASOURCE
from deploy.generate.queries import RELEASE, metric


def dashboard() -> dict[str, Any]:
    board = (
        build.Dashboard("retrainwatch")
        .uid("retrainwatch")
        .description("Whether a model must be retrained, how close it is, and whether its monitor keeps up.")
        .tags(["retrainwatch"])
        .time("now-1h", "now")
        .refresh("30s")
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .variables(_variables())
        .annotation(
            build.AnnotationQuery()
            .name("Retrain required")
            .datasource(DATASOURCE)
            .icon_color("red")
            .expr(f"max by (monitor) ({metric('retrain_required')}) == 1")
        )
    )
    titled = {
        "Must I retrain, and how close are we?": rows.answer(),
        "Would retraining pay?": rows.errors(),
        "What changed?": rows.changes(),
        "Which segments?": rows.segments(),
        "Evidence": rows.evidence(),
        "Model": rows.age_and_p_values(),
        "Traffic": rows.traffic(),
    }
    for title, panels in titled.items():
        board.with_row(build.Row(title))
        for panel in panels:
            board.with_panel(panel)
    document: dict[str, Any] = json.loads(json.dumps(board.build(), cls=JSONEncoder))
    for number, placed in enumerate(document["panels"], 1):
        placed["id"] = number
    # The SDK's annotation lacks the fields that are special to Prometheus.
    document["annotations"]["list"][0] |= {"titleFormat": "Retrain {{monitor}}", "step": "15s"}
    return document


def _variables() -> list[Builder[model.VariableModel]]:
    def choice(label: str, series: str) -> build.QueryVariable:
        return (
            build.QueryVariable(label)
            .label(label.title())
            .datasource(DATASOURCE)
            .query(f"label_values({series}, {label})")
            .refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
            .sort(model.VariableSort.ALPHABETICAL_ASC)
        )

    everything = model.VariableOption(True, "All", "$__all")
    owner = "retrainwatch_monitor_owner"
    return [
        build.DatasourceVariable("datasource").label("Data source").type("prometheus"),
        # ".*" also matches where there is no such label, as outside Kubernetes.
        choice("namespace", owner).include_all(True).all_value(".*").current(everything),
        choice("job", f'{owner}{{namespace=~"$namespace"}}').include_all(True).all_value(".*").current(everything),
        choice("monitor", f"{owner}{{{RELEASE}}}"),
        choice("signal", metric("martingale_log10")),
        choice("rule", metric("threshold_log10"))
        .multi(True)
        .include_all(True)
        .current(everything)
        .hide(model.VariableHide.HIDE_VARIABLE),
    ]
