"""The dashboard: what it asks Prometheus, and where the answers go.

Queries aggregate the pod away, so that a line goes on when a monitor moves to another instance.
"""

import json
from typing import Any

from grafana_foundation_sdk.builders import dashboard as build
from grafana_foundation_sdk.cog.builder import Builder
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models import dashboard as model

from deploy.generate.panels import DATASOURCE, figure, histogram, histogram_over_time, lines, ranking, verdict

Panels = list[Builder[model.Panel]]

_RELEASE = 'namespace=~"$namespace", job=~"$job"'
_SIGNAL = 'signal="$signal"'
_PART = 'part="{}"'
_CHANGED = {"No change found": "green", "Changed": "orange"}
_RULE = 'rule=~"$rule"'
_RULES_BY_STATISTIC = {"martingale": "ville", "cusum": "cusum|barrier", "shiryaev_roberts": "shiryaev-roberts"}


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
            .expr(f"max by (monitor) ({_metric('retrain_required')}) == 1")
        )
    )
    rows = {
        "Must I retrain, and how close are we?": _answer(),
        "Would retraining pay?": _errors(),
        "What changed?": _changes(),
        "Evidence": _evidence(),
        "Model": _model(),
        "Traffic": _traffic(),
    }
    for title, panels in rows.items():
        board.with_row(build.Row(title))
        for panel in panels:
            board.with_panel(panel)
    document: dict[str, Any] = json.loads(json.dumps(board.build(), cls=JSONEncoder))
    for number, placed in enumerate(document["panels"], 1):
        placed["id"] = number
    # The SDK's annotation lacks the fields that are special to Prometheus.
    document["annotations"]["list"][0] |= {"titleFormat": "Retrain {{monitor}}", "step": "15s"}
    return document


def _metric(name: str, *matchers: str) -> str:
    selector = ", ".join([_RELEASE, 'monitor="$monitor"', *matchers])
    return f"retrainwatch_{name}{{{selector}}}"


def _rate(name: str, by: str = "monitor") -> str:
    return f"sum by ({by}) (rate({_metric(name)}[$__rate_interval]))"


def _per_version(name: str) -> str:
    return f"max by (model_version) ({_metric(name)})"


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
        choice("monitor", f"{owner}{{{_RELEASE}}}"),
        choice("signal", _metric("martingale_log10")),
        choice("rule", _metric("threshold_log10"))
        .multi(True)
        .include_all(True)
        .current(everything)
        .hide(model.VariableHide.HIDE_VARIABLE),
    ]


def _answer() -> Panels:
    age, lifespan = _per_version("model_age_observations"), _per_version("lifespan_observations")
    connected, owner = _metric("broker_connected"), _metric("monitor_owner")
    return [
        verdict(
            "Retrain?",
            "Yes from the alarm until the model is replaced, even if the evidence falls back.",
            f"max({_metric('retrain_required')})",
            {"No": "green", "Yes, retrain": "red"},
        ).span(6),
        figure(
            "Distance to the alarm",
            "Powers of ten between the deciding fold and the nearest threshold, over all signals. The alarm is at 0.",
            f"clamp_min(min({_metric('headroom_log10')}), 0)",
            "red",
            orange=0.001,
            green=1,
        )
        .span(6)
        .unit("suffix: decades")
        .decimals(1),
        figure(
            "Lifespan used",
            "The fixed schedule retrains at 100%. The variable schedule alarms about once a lifespan with no change.",
            f"max({age} / {lifespan})",
            "green",
            orange=0.9,
        )
        .unit("percentunit")
        .decimals(1)
        .no_value("No lifespan"),
        figure(
            "A lifespan lasts",
            "At the traffic of the last 15 minutes.",
            f"min({lifespan}) / (sum(rate({_metric('observations_tested_total')}[15m])) > 0)",
            "orange",
            green=24 * 3600,
        )
        .unit("s")
        .decimals(1)
        .no_value("n/a"),
        verdict(
            "Monitor",
            "Unless it is running, the other figures are those of its last commit.",
            f"max({connected} * (1 + {owner}))",
            {"No broker": "red", "Not running": "red", "Running": "green"},
        ),
    ]


def _errors() -> Panels:
    return [
        lines(
            "The model's error",
            "The mean absolute error, or a classifier's Brier score, over the last 1,000 observations.",
            "short",
            {
                "{{metric}}, {{model_version}}": f"max by (model_version, metric) ({_metric('error_recent')})",
                "bias, {{model_version}}": _per_version("error_bias"),
                "baseline, {{model_version}}": _per_version("error_baseline"),
            },
            limit="green",
        ).span(10),
        lines(
            "Gain from retraining",
            "With min_gain, after an alarm: the share of the error that retraining would remove, and its interval.",
            "percentunit",
            {
                "{{bound}}, {{model_version}}": f"max by (model_version, bound) ({_metric('retrain_gain')})",
                "min_gain": f"max({_metric('min_gain')})",
            },
            limit="red",
        ).span(10),
        verdict(
            "Alarm held back?",
            "Yes while a change is found and retraining is not shown to pay.",
            f"max({_metric('retrain_deferred')})",
            {"No": "green", "Yes": "blue"},
        ).height(8),
    ]


def _changes() -> Panels:
    inputs = f"max by (signal, direction) ({_metric('input_evidence_log10')})"
    meanings = {
        "errors": "Whether the model's errors differ from those before. By default only they call for a retrain.",
        "inputs": "Whether a feature, the prediction or the distance to the training data has changed.",
    }
    return [
        *(
            verdict(part.title(), meaning, f"max({_metric('changed', _PART.format(part))})", _CHANGED).height(8)
            for part, meaning in meanings.items()
        ),
        ranking(
            "Ranked inputs: the highest evidence so far (log10)",
            "The ten top features, the prediction and the distance. The direction is none until a change is found.",
            f"sort_desc({inputs})",
            "{{signal}}: {{direction}}",
        ).span(16),
    ]


def _evidence() -> Panels:
    def watched(statistic: str, rules: str) -> str:
        in_force = _metric("threshold_log10", _RULE, f'rule=~"{rules}"')
        return f"{_metric(f'{statistic}_log10', _SIGNAL)} and on (model_version) {in_force}"

    statistic = "\nor ".join(watched(*each) for each in _RULES_BY_STATISTIC.items())
    return [
        lines(
            "Evidence for the $rule rule (log10)",
            "The statistic that this rule watches. The alarm comes when enough folds are at the threshold at once.",
            "none",
            {
                "fold {{fold}}, {{model_version}}": f"max by (model_version, fold) (\n{statistic}\n)",
                "threshold": f"max({_metric('threshold_log10', _RULE)})",
            },
            limit="red",
        )
        .span(24)
        .repeat("rule")
        .repeat_direction("h")
        .max_per_row(3)
    ]


def _model() -> Panels:
    def p_values(window: str) -> str:
        buckets = _metric("p_values_bucket", _SIGNAL, 'le!="+Inf"')
        return f"sum by (le) (increase({buckets}[{window}]))"

    return [
        lines(
            "Model age against lifespan",
            "In tested observations, per model version.",
            "short",
            {
                "{{model_version}}": _per_version("model_age_observations"),
                "lifespan": f"min({_metric('lifespan_observations')})",
            },
            limit="orange",
        ).min(0),
        histogram(
            "P-values in this time range",
            "All folds, by each bin's upper edge. With no change the bars are level.",
            p_values("$__range"),
        ),
        histogram_over_time(
            "P-values over time",
            "With no change each column has one shade. A band at an edge shows when the scores moved.",
            p_values("$__rate_interval"),
        ),
    ]


def _traffic() -> Panels:
    return [
        lines(
            "Throughput",
            "Events per second. Each one read is tested, skipped or rejected.",
            "short",
            {
                "read": _rate("events_read_total"),
                "tested": _rate("observations_tested_total"),
                "skipped: {{reason}}": _rate("events_skipped_total", "reason"),
            },
        ).min(0),
        lines(
            "Lag",
            "Offsets not yet read, and observations that wait for the merge or for their batch.",
            "short",
            {"lag": f"max({_metric('consumer_lag')})", "buffered": f"max({_metric('buffered_observations')})"},
        ).min(0),
        lines(
            "Rejections",
            "Events per second that go to the dead-letter topic. A reason is shown once it has occurred.",
            "short",
            {
                "all": _rate("events_rejected_total"),
                "{{reason}}": f"{_rate('events_rejected_total', 'reason')}"
                f" and on (reason) {_metric('events_rejected_total')} > 0",
            },
        ).min(0),
    ]
