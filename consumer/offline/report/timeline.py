"""The model's error over time, with the change point and the alarm."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from consumer.offline.report.clock import Clock
from consumer.offline.report.observations import Observations
from consumer.offline.report.plot import Axis, Plot, time_text
from consumer.offline.report.subjects import Subject
from consumer.pipeline.output.message import figure
from detectors.performance.metrics import ErrorSums, Metric

_MOST_POINTS, _FEWEST_PER_POINT = 80, 10


class Timeline(NamedTuple):
    plot: Plot
    per_point: int
    began: str | None
    alarm: str | None
    between: tuple[str, str] | None
    """When the change very likely began."""


def error_timeline(subject: Subject, metric: Metric, clock: Clock) -> Timeline:
    """Each point is the mean over about equally many observations, and none straddles the change."""
    observations, change = subject.observations, subject.change
    edges = _edges(observations.count, change, _points_that_labels_allow(observations, metric))
    sums = _sums(observations, edges, metric)
    marked = [change or 1, *(subject.interval or (1, 1)), subject.alarm or 1]
    numbers = [*marked, *(number for start, end in pairwise(edges) for number in (start, (start + end) // 2, end - 1))]
    rows, known_times = observations.places(numbers)
    times = clock.times(rows, known_times)
    timed, places = times is not None, times or rows
    began, earliest, latest, alarm = places[:4]
    starts, middles, ends = (sorted(places[at::3]) for at in (4, 5, 6))  # a stray time must not fold the line back
    reach = max(middles[-1] - middles[0], 1) if len(middles) > 1 else np.inf
    x = Axis.over(max(starts[0], middles[0] - reach), min(ends[-1], middles[-1] + reach))

    def name(place: int) -> str:
        return time_text(place, x.high - x.low) if timed else f"row {place:,}"

    known = None
    if subject.training_error is not None and metric.name == subject.status.plan.metric.name:
        known = metric.as_known(subject.training_error)
    drawn = [(middle, value) for middle, each in zip(middles, sums, strict=True) if (value := _value(each)) is not None]
    errors = [value for _, value in drawn]
    y = Axis(0.0, 1.08 * max([*errors, known or 0.0]) or 1.0)
    plot = Plot(f"The {metric.title} over time", x, y, x.time_ticks() if timed else x.ticks(1), y.ticks(most=5))
    plot.x_title = "time, in UTC" if timed else "row"
    plot.keys["error"] = metric.title
    if len(drawn) > 1:
        plot.line("error", [middle for middle, _ in drawn], errors)
    elif drawn:
        plot.line("error", x, errors * 2)
    if known is not None:
        plot.line("level", x, [known] * 2)
        plot.keys["level"] = f"in training: {figure(known)}"
    if change:
        points_before = int(np.sum(edges[1:] <= change))
        for style, title, side, span in (
            ("mean before", "before", sums[:points_before], (x.low, began)),
            ("mean after", "from the change to the end", sums[points_before:], (began, x.high)),
        ):
            if (level := _value(sum(side, metric.no_sums()))) is not None:
                plot.line(style, span, [level] * 2)
                plot.keys[style] = f"{title}: {figure(level)}"
        plot.bar("band", earliest, latest)
        plot.rule("change", began, f"change: {name(began)}")
    if subject.alarm:
        plot.rule("alarm", alarm, f"alarm: {name(alarm)}")
    points = zip(starts, ends, sums, strict=True)
    plot.hover(middles, [f"{name(start)} to {name(end)}\n{_figures(each)}" for start, end, each in points])
    return Timeline(
        plot,
        per_point=round(observations.count / len(sums)),
        began=name(began) if change else None,
        alarm=name(alarm) if subject.alarm else None,
        between=(name(earliest), name(latest)) if subject.interval else None,
    )


def _points_that_labels_allow(observations: Observations, metric: Metric) -> float:
    """A metric that rests on a rare class needs some of its rows for each point."""
    mass = sum(metric.mass(rows.outcomes, np.ones(len(rows))) for _, rows in observations.chunks())
    return min(max(mass / _FEWEST_PER_POINT, 1.0), _MOST_POINTS)


def _edges(count: int, change: int | None, points: float) -> np.ndarray:
    """The number of each point's first observation, and one past the last."""
    size = max(count / points, _FEWEST_PER_POINT)
    cuts = [1, *([change] if change and 1 < change <= count else []), count + 1]
    runs = [np.linspace(start, end, max(round((end - start) / size), 1) + 1) for start, end in pairwise(cuts)]
    return np.unique(np.concatenate(runs).round().astype(np.int64))


def _sums(observations: Observations, edges: np.ndarray, metric: Metric) -> list[ErrorSums]:
    """Those of each point."""
    sums = [metric.no_sums()] * (len(edges) - 1)
    for numbers, rows in observations.chunks():
        points = np.searchsorted(edges, numbers, side="right") - 1
        for point in np.unique(points).tolist():
            sums[point] += metric.sums(rows.outcomes[points == point])
    return sums


def _value(sums: ErrorSums) -> float | None:
    return None if sums.error is None else sums.metric.as_known(sums.error)


def _figures(sums: ErrorSums) -> str:
    value = _value(sums)
    lines = [f"{sums.metric.title}: {'not known' if value is None else figure(value)}"]
    if sums.accuracy is not None:
        lines.append(f"accuracy: {sums.accuracy:.1%}")
    elif sums.bias is not None and not sums.metric.is_for_classes:
        lines.append(f"label less prediction: {sums.bias:+.3g}")
    return "\n".join([*lines, f"{sums.observations:,} observations"])
