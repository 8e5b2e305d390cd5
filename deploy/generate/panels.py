"""The kinds of panel that the dashboard uses, in one style."""

from collections.abc import Mapping
from string import ascii_uppercase
from typing import TypeVar

from grafana_foundation_sdk.builders import bargauge, common, dashboard, heatmap, prometheus, stat, timeseries
from grafana_foundation_sdk.models import common as kinds
from grafana_foundation_sdk.models import dashboard as model
from grafana_foundation_sdk.models.heatmap import HeatmapColorMode
from grafana_foundation_sdk.models.prometheus import PromQueryFormat

DATASOURCE = model.DataSourceRef("prometheus", "${datasource}")

_Panel = TypeVar("_Panel", stat.Panel, timeseries.Panel, bargauge.Panel, heatmap.Panel)


def figure(title: str, description: str, expression: str, colour: str = "text", **from_: float) -> stat.Panel:
    """One present value. It has `colour`, or from each value in `from_` upwards the colour that names it."""
    steps = [model.Threshold(None, colour), *(model.Threshold(value, name) for name, value in from_.items())]
    return (
        _filled(stat.Panel(), title, description, [_query(expression).instant()])
        .height(5)
        .span(4)
        .graph_mode(kinds.BigValueGraphMode.NONE)
        .reduce_options(_latest())
        .thresholds(dashboard.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(steps))
    )


def verdict(title: str, description: str, expression: str, words: Mapping[str, str]) -> stat.Panel:
    """`words` maps what to show for 0, 1, ... to its colour. No data must not look like good news."""
    results = {str(value): model.ValueMappingResult(*shown) for value, shown in enumerate(words.items())}
    return (
        figure(title, description, expression, "orange")
        .color_mode(kinds.BigValueColorMode.BACKGROUND)
        .mappings([model.ValueMap(results)])
        .no_value("Unknown")
    )


def lines(title: str, description: str, unit: str, series: Mapping[str, str], limit: str = "") -> timeseries.Panel:
    """`series` maps legends to expressions. With `limit`, the last is a dashed line of that colour."""
    queries = [_query(expression).range().legend_format(legend) for legend, expression in series.items()]
    panel = (
        _filled(timeseries.Panel(), title, description, queries)
        .unit(unit)
        .show_points(kinds.VisibilityMode.NEVER)
        .legend(common.VizLegendOptions().show_legend(True).placement(kinds.LegendPlacement.BOTTOM))
        .tooltip(common.VizTooltipOptions().mode(kinds.TooltipDisplayMode.MULTI).sort(kinds.SortOrder.DESCENDING))
    )
    if limit:
        style = {"color": {"mode": "fixed", "fixedColor": limit}, "custom.lineStyle": {"fill": "dash", "dash": [8, 8]}}
        properties = [model.DynamicConfigValue(key, value) for key, value in style.items()]
        panel.override_by_query(ascii_uppercase[len(series) - 1], properties)
    return panel


def ranking(title: str, description: str, expression: str, legend: str) -> bargauge.Panel:
    query = _query(expression).legend_format(legend)
    return _bars(title, description, query).orientation(kinds.VizOrientation.HORIZONTAL).decimals(1)


def histogram(title: str, description: str, buckets: str) -> bargauge.Panel:
    return _bars(title, description, _buckets(buckets)).orientation(kinds.VizOrientation.VERTICAL).decimals(0)


def _bars(title: str, description: str, query: prometheus.Dataquery) -> bargauge.Panel:
    return (
        _filled(bargauge.Panel(), title, description, [query.instant()])
        .display_mode(kinds.BarGaugeDisplayMode.BASIC)
        .reduce_options(_latest())
        .color_scheme(dashboard.FieldColor().mode(model.FieldColorModeId.FIXED).fixed_color("blue"))
        .min(0)
        .unit("short")
    )


def histogram_over_time(title: str, description: str, buckets: str) -> heatmap.Panel:
    colours = heatmap.HeatmapColorOptions().mode(HeatmapColorMode.SCHEME).scheme("Blues").steps(64).min(0)
    panel = _filled(heatmap.Panel(), title, description, [_buckets(buckets).range()])
    return panel.calculate(False).color(colours).max_data_points(60)


def _filled(panel: _Panel, title: str, description: str, queries: list[prometheus.Dataquery]) -> _Panel:
    for name, query in zip(ascii_uppercase, queries, strict=False):
        panel.with_target(query.ref_id(name))
    return panel.title(title).description(description).datasource(DATASOURCE).height(8).span(8)


def _query(expression: str) -> prometheus.Dataquery:
    return prometheus.Dataquery().datasource(DATASOURCE).expr(expression)


def _buckets(expression: str) -> prometheus.Dataquery:
    """This format makes Grafana sort cumulative buckets and take their differences."""
    return _query(expression).format(PromQueryFormat.HEATMAP).legend_format("{{le}}")


def _latest() -> common.ReduceDataOptions:
    return common.ReduceDataOptions().calcs(["lastNotNull"])
