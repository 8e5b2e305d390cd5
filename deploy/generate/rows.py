"""The dashboard's rows of panels."""

from grafana_foundation_sdk.cog.builder import Builder
from grafana_foundation_sdk.models import dashboard as model

from deploy.generate.panels import figure, histogram, histogram_over_time, lines, ranking, verdict
from deploy.generate.queries import metric, per_version, rate

Panels = list[Builder[model.Panel]]

_SIGNAL = 'signal="$signal"'
_PART = 'part="{}"'
_CHANGED = {"No change found": "green", "Changed": "orange"}
_RULE = 'rule=~"$rule"'
_RULES_BY_STATISTIC = {"martingale": "ville", "cusum": "cusum|barrier", "shiryaev_roberts": "shiryaev-roberts"}


def answer() -> Panels:
    age, lifespan = per_version("model_age_observations"), per_version("lifespan_observations")
    connected, owner = metric("broker_connected"), metric("monitor_owner")
    return [
        verdict(
            "Retrain?",
            "Yes from the alarm until the model is replaced, even if the evidence falls back.",
            f"max({metric('retrain_required')})",
            {"No": "green", "Yes, retrain": "red"},
        ),
        verdict(
            "Can it judge?",
            "If not, a change could go unseen. The alert and the log line cannot_judge give the reason.",
            f"max({metric('cannot_judge')})",
            {"Yes": "green", "No": "orange"},
        ),
        figure(
            "Distance to the alarm",
            "Powers of ten between the deciding fold and the nearest threshold, over all signals. The alarm is at 0.",
            f"clamp_min(min({metric('headroom_log10')}), 0)",
            "red",
            orange=0.001,
            green=1,
        )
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
            f"min({lifespan}) / (sum(rate({metric('observations_tested_total')}[15m])) > 0)",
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


def errors() -> Panels:
    return [
        lines(
            "The model's error",
            "In the monitor's metric, over the last 1,000 observations. For a score such as an AUC, it is 1 less that.",
            "short",
            {
                "{{metric}}, {{model_version}}": f"max by (model_version, metric) ({metric('error_recent')})",
                "bias, {{model_version}}": per_version("error_bias"),
                "baseline, {{model_version}}": per_version("error_baseline"),
            },
            limit="green",
        ).span(10),
        lines(
            "Gain from retraining",
            "With min_gain, after an alarm: the share of the error that retraining would remove, and its likely range.",
            "percentunit",
            {
                "{{bound}}, {{model_version}}": f"max by (model_version, bound) ({metric('retrain_gain')})",
                "min_gain": f"max({metric('min_gain')})",
            },
            limit="red",
        ).span(10),
        verdict(
            "Alarm held back?",
            "Yes while a change is found and retraining is not shown to pay.",
            f"max({metric('retrain_deferred')})",
            {"No": "green", "Yes": "blue"},
        ).height(8),
    ]


def changes() -> Panels:
    inputs = f"max by (signal, direction) ({metric('input_evidence_log10')})"
    meanings = {
        "errors": "Whether the model's errors differ from those before. By default only they call for a retrain.",
        "inputs": "Whether a feature, the prediction or the distance to the training data has changed.",
    }
    return [
        *(
            verdict(part.title(), meaning, f"max({metric('changed', _PART.format(part))})", _CHANGED).height(8)
            for part, meaning in meanings.items()
        ),
        ranking(
            "Ranked inputs: the highest evidence so far (log10)",
            "The ten top features, the prediction and the distance. The direction is none until a change is found.",
            f"sort_desc({inputs})",
            "{{signal}}: {{direction}}",
        ).span(16),
    ]


def segments() -> Panels:
    return [
        figure(
            "Segments that need a retrain",
            "With fields.segment: how many have had their retrain event.",
            f"sum({per_version('segments_alarmed')})",
            "green",
            red=1,
        )
        .height(8)
        .no_value("No segments"),
        ranking(
            "Segments nearest to an alarm (log10)",
            "The ten worst, by how far each is below its threshold. The alarm is at 0.",
            f"sort(clamp_min(min by (segment) ({metric('segment_headroom_log10')}), 0))",
            "{{segment}}",
        ).span(20),
    ]


def evidence() -> Panels:
    def watched(statistic: str, rules: str) -> str:
        in_force = metric("threshold_log10", _RULE, f'rule=~"{rules}"')
        return f"{metric(f'{statistic}_log10', _SIGNAL)} and on (model_version) {in_force}"

    statistic = "\nor ".join(watched(*each) for each in _RULES_BY_STATISTIC.items())
    return [
        lines(
            "Evidence for the $rule rule (log10)",
            "The statistic that this rule watches. The alarm comes when enough folds are at the threshold at once.",
            "none",
            {
                "fold {{fold}}, {{model_version}}": f"max by (model_version, fold) (\n{statistic}\n)",
                "threshold": f"max({metric('threshold_log10', _RULE)})",
            },
            limit="red",
        )
        .span(24)
        .repeat("rule")
        .repeat_direction("h")
        .max_per_row(3)
    ]


def age_and_p_values() -> Panels:
    def p_values(window: str) -> str:
        buckets = metric("p_values_bucket", _SIGNAL, 'le!="+Inf"')
        return f"sum by (le) (increase({buckets}[{window}]))"

    return [
        lines(
            "Model age against lifespan",
            "In tested observations, per model version.",
            "short",
            {
                "{{model_version}}": per_version("model_age_observations"),
                "lifespan": f"min({metric('lifespan_observations')})",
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


def traffic() -> Panels:
    return [
        lines(
            "Throughput",
            "Events per second. Each one read is tested, skipped or rejected.",
            "short",
            {
                "read": rate("events_read_total"),
                "tested": rate("observations_tested_total"),
                "skipped: {{reason}}": rate("events_skipped_total", "reason"),
            },
        ).min(0),
        lines(
            "Lag",
            "Offsets not yet read, and observations that wait for the merge or for their batch.",
            "short",
            {"lag": f"max({metric('consumer_lag')})", "buffered": f"max({metric('buffered_observations')})"},
        ).min(0),
        lines(
            "Rejections",
            "Events per second that go to the dead-letter topic. A reason is shown once it has occurred.",
            "short",
            {
                "all": rate("events_rejected_total"),
                "{{reason}}": f"{rate('events_rejected_total', 'reason')}"
                f" and on (reason) {metric('events_rejected_total')} > 0",
            },
        ).min(0),
    ]
