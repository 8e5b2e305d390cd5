"""A backtest's report: error against retrains, and a timeline."""

from typing import Any

import numpy as np

from consumer.offline.backtest import summary
from consumer.offline.backtest.history import BacktestHistory
from consumer.offline.backtest.policies import Backtest
from consumer.offline.report.plot import LATEST_TIME, Axis, Plot, time_text
from consumer.offline.report.templates import render
from consumer.pipeline.output.message import figure

_KINDS = {  # each kind of policy's class in the style sheet, and its name in the legend
    "never": ("never", "never"),
    "calendar": ("calendar", "calendars"),
    "alarm": ("alarm-alone", "the alarm alone"),
    "min-gain": ("min-gain", "the alarm with min_gain"),
    "hindsight": ("hindsight", "the best in hindsight"),
}


def render_backtest(
    file: str, history: BacktestHistory, result: Backtest, keys: dict[str, Any], retrain_cost: float
) -> str:
    timeline, retrains = _timeline(history, result)
    return render(
        "backtest.html",
        file=file,
        notes=history.data.warnings,
        conclusion=summary.conclusion(result),
        table=summary.table(result),
        legend=summary.legend(retrain_cost),
        pasted=summary.pasted(result, keys),
        metric=result.slots.metric.error_title,
        trade_off=_trade_off(result),
        timeline=timeline,
        retrains=retrains,
    )


def _trade_off(result: Backtest) -> Plot:
    errors = [score.error for score in (*result.frontier, *(each.score for each in result.policies))]
    x, y = Axis(-1, len(result.frontier)), Axis.over(min(errors), max(errors), margin=0.05)
    plot = Plot("Each policy's error against its number of retrains", x, y, x.ticks(1), y.ticks(), "retrains")
    plot.keys = dict(_KINDS.values())
    plot.line("level", [len(each.retrains) for each in result.frontier], [each.error for each in result.frontier])
    for kind, name, score, _ in result.policies:
        text = f"{name}\nerror: {figure(score.error, 4)}\nretrains: {len(score.retrains)}"
        plot.dot(_KINDS[kind][0], len(score.retrains), score.error, text)
    return plot


def _timeline(history: BacktestHistory, result: Backtest) -> tuple[Plot, list[Plot]]:
    """The error in each slot, and a strip for each policy with a dot for each of its retrains."""
    edges, drawn = result.slots.edges, [result.policies[0], result.advised, result.policies[-1]]
    times = None if history.times is None else history.times[edges.clip(max=len(history.times) - 1)]
    timed = times is not None and 0 < times[0] < times[-1] < LATEST_TIME
    places = (times if times is not None and timed else edges).tolist()
    errors = np.array([result.slots.errors(each.score.retrains) for each in drawn])
    x, y = Axis(places[0], places[-1]), Axis.over(float(errors.min()), float(errors.max()), margin=0.05)
    names = [time_text(place, x.high - x.low) if timed else f"row {place:,}" for place in places]
    plot = Plot("The error over time", x, y, x.time_ticks() if timed else x.ticks(1), y.ticks())
    middles = (np.add(places[1:], places[:-1]) / 2).tolist()
    for policy, line in zip(drawn, errors.tolist(), strict=True):
        plot.line(_KINDS[policy.kind][0], middles, line)
        plot.keys[_KINDS[policy.kind][0]] = policy.name
    figures = (
        "".join(f"\n{each.name}: {figure(error)}" for each, error in zip(drawn, slot, strict=True)) for slot in errors.T
    )
    plot.hover(middles, [f"from {name}{text}" for name, text in zip(names, figures, strict=False)])
    strips = []
    for kind, name, score, _ in result.policies[1:]:
        strips.append(strip := Plot(name, x, Axis(0, 1), [], []))
        for slot in score.retrains:
            strip.dot(_KINDS[kind][0], places[slot], 0, names[slot])
    return plot, strips
