"""A backtest's report: error against retrains, and a timeline."""

from datetime import UTC, datetime
from typing import Any

import numpy as np

from consumer.offline.backtest import summary
from consumer.offline.backtest.history import History
from consumer.offline.backtest.policies import Backtest
from consumer.offline.report import charts
from consumer.offline.report.charts import Axis
from consumer.offline.report.templates import render
from consumer.pipeline.output.message import METRIC_NAMES
from detectors.common.arrays import Floats

COLOURS = {"never": "#566070", "calendar": "#e69f00", "alarm": "#d55e00", "min-gain": "#0072b2", "hindsight": "#009e73"}

_TIMELINE_LEFT = 250


def render_backtest(file: str, history: History, result: Backtest, keys: dict[str, Any], retrain_cost: float) -> str:
    return render(
        "backtest.html",
        file=file,
        notes=history.data.warnings,
        conclusion=summary.conclusion(result),
        table=summary.table(result),
        legend=summary.legend(retrain_cost),
        pasted=summary.pasted(result, keys),
        metric=METRIC_NAMES[result.slots.metric],
        result=result,
        colours=COLOURS,
        trade_off=_trade_off(result),
        timeline=_timeline(history, result),
    )


def _trade_off(result: Backtest) -> dict[str, Any]:
    errors = np.array([score.error for score in (*result.frontier, *(each.score for each in result.policies))])
    x, y = Axis(-1, len(result.frontier), charts.LEFT, charts.RIGHT), _error_axis(errors)
    return {
        "x_ticks": x.ticks(),
        "y_ticks": y.ticks(0),
        "frontier": " ".join(f"{x.pixel(len(each.retrains))},{y.pixel(each.error)}" for each in result.frontier),
        "points": [(each, x.pixel(len(each.score.retrains)), y.pixel(each.score.error)) for each in result.policies],
    }


def _timeline(history: History, result: Backtest) -> dict[str, Any]:
    edges, drawn = result.slots.edges, [result.policies[0], result.advised, result.policies[-1]]
    errors = np.array([result.slots.errors(each.score.retrains) for each in drawn])
    x, y = Axis(int(edges[0]), int(edges[-1]), _TIMELINE_LEFT, charts.RIGHT), _error_axis(errors)
    middles = [x.pixel(each) for each in ((edges[1:] + edges[:-1]) / 2).tolist()]
    return {
        "left": _TIMELINE_LEFT,
        "x_ticks": [(x.pixel(row), _place(history, row)) for row in edges[3::10].tolist()],
        "y_ticks": y.ticks(0),
        "lines": [
            (policy, " ".join(f"{at},{y.pixel(error)}" for at, error in zip(middles, line, strict=True)))
            for policy, line in zip(drawn, errors.tolist(), strict=True)
        ],
        "retrains": [
            (each, [x.pixel(int(edges[slot])) for slot in each.score.retrains]) for each in result.policies[1:]
        ],
    }


def _error_axis(errors: Floats) -> Axis:
    margin = float(np.ptp(errors) / 20 or errors.max() / 20 or 1)
    return Axis(max(float(errors.min()) - margin, 0), float(errors.max()) + margin, charts.BOTTOM, charts.TOP)


def _place(history: History, row: int) -> str:
    if history.times is None or not 0 < history.times[row] < 2**47:
        return f"row {row:,}"
    within_days = history.times[-1] - history.times[0] < 10 * 86_400_000
    return datetime.fromtimestamp(history.times[row] / 1000, UTC).strftime("%d %b %H:%M" if within_days else "%d %b %Y")
