"""The model's error over time, with the change point and the alarm."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from consumer.offline.report.clock import Clock
from consumer.offline.report.observations import Observations
from consumer.offline.report.plot import Axis, Plot, time_text
from consumer.offline.report.subjects import Subject
from consumer.pipeline.output.message import figure
from detectors.common.arrays import Floats
from detectors.performance.outcomes import BIAS, CORRECT, LOSS, errors_of

_MOST_POINTS, _FEWEST_PER_POINT = 80, 10


class Timeline(NamedTuple):
    plot: Plot
    per_point: int
    began: str | None
    alarm: str | None
    between: tuple[str, str] | None
    """When the change very likely began."""


def error_timeline(subject: Subject, metric: str, classes: bool, clock: Clock) -> Timeline:
    """Each point is the mean over about equally many observations, and none straddles the change."""
    observations, change = subject.observations, subject.change
    edges = _edges(observations.count, change)
    sums, sizes = _sums(observations, edges, classes), np.diff(edges)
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

    means, known = sums / sizes[:, None], subject.training_error
    y = Axis(0.0, 1.08 * max(float(means[:, LOSS].max()), known or 0.0) or 1.0)
    plot = Plot(f"The {metric} over time", x, y, x.time_ticks() if timed else x.ticks(1), y.ticks(most=5))
    plot.x_title, plot.keys["error"] = "time, in UTC" if timed else "row", metric
    plot.line("error", *((middles, means[:, LOSS]) if len(middles) > 1 else (x, [means[0, LOSS]] * 2)))
    if known is not None:
        plot.line("level", x, [known] * 2)
        plot.keys["level"] = f"in training: {figure(known)}"
    if change:
        for style, side, ends_at in (
            ("before", edges[1:] <= change, (x.low, began)),
            ("after", edges[1:] > change, (began, x.high)),
        ):
            if side.any():
                plot.line(f"mean {style}", ends_at, [level := sums[side, LOSS].sum() / sizes[side].sum()] * 2)
                plot.keys[f"mean {style}"] = (
                    f"{'before' if style == 'before' else 'from the change to the end'}: {figure(level)}"
                )
        plot.bar("band", earliest, latest)
        plot.rule("change", began, f"change: {name(began)}")
    if subject.alarm:
        plot.rule("alarm", alarm, f"alarm: {name(alarm)}")
    tips = zip(starts, ends, means, sizes.tolist(), strict=True)
    plot.hover(
        middles,
        [f"{name(start)} to {name(end)}\n{_figures(metric, mean, size, classes)}" for start, end, mean, size in tips],
    )
    moments = name(began) if change else None, name(alarm) if subject.alarm else None
    return Timeline(plot, round(float(sizes.mean())), *moments, subject.interval and (name(earliest), name(latest)))


def _edges(count: int, change: int | None) -> np.ndarray:
    """The number of each point's first observation, and one past the last."""
    size = max(count / _MOST_POINTS, _FEWEST_PER_POINT)
    cuts = [1, *([change] if change and 1 < change <= count else []), count + 1]
    runs = [np.linspace(start, end, max(round((end - start) / size), 1) + 1) for start, end in pairwise(cuts)]
    return np.unique(np.concatenate(runs).round().astype(np.int64))


def _sums(observations: Observations, edges: np.ndarray, classes: bool) -> Floats:
    sums = np.zeros((len(edges) - 1, 4))
    for numbers, rows in observations.chunks():
        np.add.at(sums, np.searchsorted(edges, numbers, side="right") - 1, errors_of(rows.outcomes, classes))
    return sums


def _figures(metric: str, means: Floats, size: int, classes: bool) -> str:
    more = f"accuracy: {means[CORRECT]:.1%}" if classes else f"label less prediction: {means[BIAS]:+.3g}"
    return f"{metric}: {figure(means[LOSS])}\n{more}\n{size:,} observations"
