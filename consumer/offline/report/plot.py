"""A chart as plain data, which `plot.html` draws. Places are percentages, so it fits any width."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np

Ticks = list[tuple[float, str]]

_MOST_TICKS = 6
_TIME_STEPS = [
    *((count, "s", "%H:%M:%S") for count in (1, 5, 15, 30)),
    *((count, "m", "%H:%M") for count in (1, 5, 15, 30)),
    *((count, "h", "%d %b %H:%M") for count in (1, 3, 6, 12)),
    *((count, "D", "%d %b %Y") for count in (1, 2, 4, 7, 14)),
    *((count, "M", "%b %Y") for count in (1, 2, 3, 6)),
    *((count, "Y", "%Y") for count in (1, 2, 5, 10, 50, 2000)),
]
LATEST_TIME = 253_402_300_800_000  # the year 10000, in milliseconds


def number_text(value: float, digits: int = 6) -> str:
    return f"{value:,.0f}" if 10 ** min(digits, 4) <= abs(value) < 1e12 else f"{value:z,.{digits}g}"


def time_text(milliseconds: float, span: float) -> str:
    """In UTC, and as finely as a chart over `span` milliseconds needs. Midnight is left out."""
    moment = datetime.fromtimestamp(milliseconds / 1000, UTC)
    clock = " %H:%M:%S" if span < 7_200_000 else " %H:%M" if milliseconds % 86_400_000 else ""
    return f"{moment.day} {moment:%b %Y{clock}}"


class Axis(NamedTuple):
    low: float
    high: float

    @classmethod
    def over(cls, low: float, high: float, margin: float = 0.0) -> "Axis":
        """Never of length zero."""
        room = (high - low) * margin if high > low else abs(high) / 10 or 1.0
        return cls(low - room if low < 0 or low >= room else 0.0, high + room)

    def place(self, value: float) -> float:
        return round(100 * min(max((value - self.low) / (self.high - self.low), -1.0), 2.0), 2)

    def inside(self, value: float) -> float:
        return min(max(self.place(value), 0.0), 100.0)

    def ticks(self, finest: float = 0.0, text: Callable[[float], str] = number_text, most: int = _MOST_TICKS) -> Ticks:
        rough = max((self.high - self.low) / most, finest)
        step = next(size for factor in (1, 2, 5, 10) if (size := factor * 10 ** math.floor(math.log10(rough))) >= rough)
        values = (step * index for index in range(math.ceil(self.low / step), math.floor(self.high / step) + 1))
        return [(self.place(value), text(value)) for value in values]

    def time_ticks(self) -> Ticks:
        """At round times, for an axis of milliseconds since 1970."""
        ends = np.array([int(self.low), int(self.high)], "M8[ms]")
        for count, unit, form in _TIME_STEPS:  # noqa: B007 (the first that fits is used below)
            first, last = ends.astype(f"M8[{unit}]").astype(np.int64).tolist()
            if last - first <= count * _MOST_TICKS:
                break
        steps = (
            np.arange(first - first % count, last + 1, count).astype(f"M8[{unit}]").astype("M8[ms]").astype(np.int64)
        )
        shown = [step for step in steps.tolist() if self.low <= step <= self.high and step < LATEST_TIME]
        form = form if unit in "hDMY" else "%d %b " + form
        return [(self.place(step), f"{datetime.fromtimestamp(step / 1000, UTC):{form}}".lstrip("0")) for step in shown]


class Mark(NamedTuple):
    """A bar, a band, a dot, a rule or a strip to hover over. `style` is a class of the style sheet."""

    style: str
    x: float
    width: float = 0.0
    y: float = 100.0
    text: str = ""


@dataclass
class Plot:
    label: str
    """What it shows, for those who cannot see it."""
    x: Axis
    y: Axis
    x_ticks: Ticks
    y_ticks: Ticks
    x_title: str = ""
    lines: list[tuple[str, str]] = field(default_factory=list)
    bars: list[Mark] = field(default_factory=list)
    rules: list[Mark] = field(default_factory=list)
    dots: list[Mark] = field(default_factory=list)
    tips: list[Mark] = field(default_factory=list)
    keys: dict[str, str] = field(default_factory=dict)
    """The legend: a name for each style."""

    def line(self, style: str, xs: Iterable[float], ys: Iterable[float]) -> None:
        points = (f"{self.x.place(x):g},{100 - self.y.place(y):.1f}" for x, y in zip(xs, ys, strict=True))
        self.lines.append((style, " ".join(points)))

    def bar(self, style: str, left: float, right: float, height: float | None = None) -> None:
        """With no height, a band from the bottom to the top."""
        start, top = self.x.inside(left), 100.0 if height is None else self.y.inside(height)
        self.bars.append(Mark(style, start, round(self.x.inside(right) - start, 2), top))

    def rule(self, style: str, x: float, text: str) -> None:
        self.rules.append(Mark(style, self.x.inside(x), text=text))

    def dot(self, style: str, x: float, y: float, text: str) -> None:
        self.dots.append(Mark(style, self.x.inside(x), y=self.y.inside(y), text=text))

    def hover(self, xs: Sequence[float], texts: Sequence[str]) -> None:
        """Show each text while the pointer is nearer to its place than to any other."""
        places = np.array(list(map(self.x.inside, xs)))
        edges = np.round([0.0, *((places[1:] + places[:-1]) / 2), 100.0], 2).tolist()
        strips = zip(edges, edges[1:], texts, strict=False)
        self.tips += [Mark("", left, round(right - left, 2), text=text) for left, right, text in strips if right > left]
