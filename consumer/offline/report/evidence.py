"""The charts of the test itself: the evidence against each rule, and the p-values."""

from typing import NamedTuple

import numpy as np

from consumer.offline.report.plot import Axis, Plot
from consumer.offline.report.trace import EvidenceHistory
from detectors.alarms.rules import EvidenceRule

MOST_FOLDS = 6

_HEADROOM = 2.5  # the axis ends at this multiple of the threshold, or the climb after an alarm would dwarf it
_TIPS = 40
_RAISED = str.maketrans("-.0123456789", "\u207b\u02d9\u2070\u00b9\u00b2\u00b3\u2074\u2075\u2076\u2077\u2078\u2079")


class EvidenceChart(NamedTuple):
    rule: EvidenceRule
    plot: Plot
    is_clipped: bool


def evidence_chart(history: EvidenceHistory, rule: EvidenceRule, thinning: int) -> EvidenceChart:
    """`thinning` is the number of sections, each of which gets fewer points if the page has many charts."""
    status, points = history.last, history.points(thinning)
    ages = [age for age, _ in points]
    values = np.array([evidence[:MOST_FOLDS] for _, evidence in points])[:, :, rule.statistic]
    levels = [status.plan.levels_log10(age)[rule.name] for age in (0, *ages)]
    low = min(float(values.min()), 0.0) - 0.5
    high = max(min(float(values.max()), _HEADROOM * levels[-1] + 2), levels[-1] + 1, -low / 10)
    x, y = Axis.over(0, status.age), Axis(low, high)
    plot = Plot("The evidence against the threshold", x, y, x.ticks(1), y.ticks(1, _power), "observation")
    for index, fold in enumerate(values.T.tolist()):
        plot.line(f"fold{index}", ages, fold)
        plot.keys[f"fold{index}"] = f"fold {index + 1}" if values.shape[1] > 1 else "evidence"
    plot.line("level", [0, *ages], levels)
    plot.keys["level"] = "threshold"
    if status.alarm:
        plot.rule("alarm", status.alarm.observation, f"alarm: observation {status.alarm.observation:,}")
    shown = range(0, len(ages), len(ages) // max(_TIPS // thinning, 10) + 1)
    texts = [
        f"observation {ages[at]:,}\nevidence: {', '.join(map(_size, values[at]))}\nthreshold: {_size(levels[at + 1])}"
        for at in shown
    ]
    plot.hover([ages[at] for at in shown], texts)
    return EvidenceChart(rule, plot, bool(values.max() > high))


def p_value_histogram(history: EvidenceHistory) -> Plot:
    counts = history.last.p_value_counts.sum(axis=0).tolist()
    x, y, width = Axis(0, 1), Axis(0, 1.1 * max(*counts, 1)), 1 / len(counts)
    plot = Plot("Histogram of p-values", x, y, x.ticks(0.2), y.ticks(1, most=4), "p-value, all folds")
    for index, count in enumerate(counts):
        plot.bar("before", (index + 0.03) * width, (index + 0.97) * width, count)
    plot.line("level", x, [sum(counts) / len(counts)] * 2)
    texts = [f"{at * width:.2f} to {(at + 1) * width:.2f}\n{count:,} p-values" for at, count in enumerate(counts)]
    plot.hover([(index + 0.5) * width for index in range(len(counts))], texts)
    return plot


def _power(exponent: float) -> str:
    return "10" + f"{exponent:.0f}".translate(_RAISED) if exponent else "1"


def _size(exponent: float) -> str:
    return f"{10**exponent:,.3g}" if -3 < exponent < 3 else f"{10 ** (exponent % 1):.1f}\u00d7{_power(exponent // 1)}"
