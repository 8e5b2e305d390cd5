"""Chart geometry, in the pixels of the page's SVG."""

import math
from typing import NamedTuple

import numpy as np

from consumer.offline.report.trace import History
from detectors.alarms.rules import EvidenceRule

WIDTH, HEIGHT = 820, 230
LEFT, RIGHT, TOP, BOTTOM = 62, 800, 14, 190

_HEADROOM = 2.5  # the axis ends at this multiple of the threshold, or the climb after an alarm would dwarf it

Ticks = list[tuple[float, float]]
"""Pairs of a pixel and a value."""


class Axis(NamedTuple):
    low: float
    high: float
    start: int
    end: int

    def pixel(self, value: float) -> float:
        share = (value - self.low) / (self.high - self.low)
        return round(self.start + min(max(share, -1.0), 2.0) * (self.end - self.start), 1)

    def ticks(self, finest: float = 1.0) -> Ticks:
        rough = max((self.high - self.low) / 6, finest)
        step = next(size for factor in (1, 2, 5, 10) if (size := factor * 10 ** math.floor(math.log10(rough))) >= rough)
        values = (step * index for index in range(math.ceil(self.low / step), math.floor(self.high / step) + 1))
        return [(self.pixel(value), value) for value in values]


class EvidenceChart(NamedTuple):
    rule: EvidenceRule
    x_ticks: Ticks
    y_ticks: Ticks
    folds: list[str]
    """A polyline's points for each fold."""
    threshold: str
    alarm_x: float | None
    is_clipped: bool


class Bar(NamedTuple):
    x: float
    y: float
    width: float
    total: int


class Histogram(NamedTuple):
    x_ticks: Ticks
    y_ticks: Ticks
    bars: list[Bar]
    even_y: float


def evidence_chart(history: History, rule: EvidenceRule) -> EvidenceChart:
    status, points = history.last, history.points()
    ages = [age for age, _ in points]
    values = np.array([evidence for _, evidence in points])[:, :, rule.statistic]
    levels = [status.plan.levels_log10(age)[rule.name] for age in (0, *ages)]
    low = min(float(values.min()), 0.0) - 0.5
    high = max(min(float(values.max()), _HEADROOM * levels[-1] + 2), levels[-1] + 1, -low / 10)
    x, y = Axis(0, status.age, LEFT, RIGHT), Axis(low, high, BOTTOM, TOP)

    def line(places: list[int], heights: list[float]) -> str:
        return " ".join(f"{x.pixel(age)},{y.pixel(height)}" for age, height in zip(places, heights, strict=True))

    folds = [line(ages, fold) for fold in values.T.tolist()]
    alarm_x = x.pixel(status.alarm.observation) if status.alarm else None
    return EvidenceChart(
        rule, x.ticks(), y.ticks(), folds, line([0, *ages], levels), alarm_x, bool(values.max() > high)
    )


def histogram(history: History) -> Histogram:
    counts = history.last.p_value_counts.sum(axis=0).tolist()
    x, y = Axis(0, 1, LEFT, RIGHT), Axis(0, 1.1 * max(*counts, 1), BOTTOM, TOP)
    width = (RIGHT - LEFT) / len(counts) - 2
    bars = [Bar(x.pixel(index / len(counts)) + 1, y.pixel(count), width, count) for index, count in enumerate(counts)]
    return Histogram(x.ticks(0.1), y.ticks(), bars, y.pixel(sum(counts) / len(counts)))
