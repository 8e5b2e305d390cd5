"""Candidate settings for a history, sorted by expected detection delay.

A batch whose scores average m, with n of them, gives the mixture about n (|m| - tolerance)^2 / 2 of log evidence. So
the spread of those averages, over every stretch of the history, tells what tolerance a batch of that length needs.
"""

import math
from collections.abc import Iterator
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from detectors.common.arrays import Floats, Ints

MOST_TOLERANCE, TOLERANCE_STEP = 0.6, 0.05
WINDOWS = {"1h": 3600, "6h": 6 * 3600, "1d": 86_400, "7d": 7 * 86_400}

_ALARM_NATS = 11.0  # about the log evidence that one stretch must gain to meet a rule
_RISK = 0.1  # of a false alarm within the horizon; the variable schedule has about one in a lifespan anyway
_BLENDS = np.array([[1, 0.6], [1, -0.6], [0, 0.85]])  # the tolerance that a unit of location and of spread takes up
_AIM = 0.75  # the shift, in standard deviations, whose delay is kept short
_FEWEST_BATCHES = 4
_MOST_HELD = 20_000


class Choice(NamedTuple):
    """A candidate batch length and tolerance."""

    span: float
    """The events that a batch covers, on average."""
    window: str | None
    tolerance: float

    @property
    def sample(self) -> float:
        return min(float(f"{_MOST_HELD / self.span:.1g}"), 1.0)

    @property
    def delay(self) -> float:
        """The expected delay in events, for ranking. A time window is favoured, since it survives traffic changes."""
        waiting = self.span * (0.5 + self.tolerance / _AIM) * (0.5 if self.window else 1)
        return waiting + 2 * _ALARM_NATS / (self.sample * (_AIM - self.tolerance) ** 2)

    def keys(self) -> dict[str, Any]:
        """The choice as configuration keys. `max_wait` is long, since a batch closed early would undo the tuning."""
        batch = {"window": self.window} if self.window else {"size": round(self.span * self.sample), "max_wait": "7d"}
        return {"batch": batch, "tolerance": round(self.tolerance, 2), "sample": self.sample}


def choices(values: Floats, times: Ints | None, period: float | None, horizon: float) -> list[Choice]:
    """The candidates whose tolerance is within the limit, quickest first.

    `values` comes from `channels`, `period` is in events, and `horizon` is how many events must pass with no alarm.
    """
    count, found = values.shape[1], []
    sums = np.pad(np.cumsum(values, axis=1), ((0, 0), (1, 0)))
    for span, window in _batches(count, times, period):
        needs = [0.1]
        for factor in (
            1,
            1.25,
            1.5,
            *(2**power for power in range(1, 20) if span * 2**power * _FEWEST_BATCHES <= count),
        ):
            starts = np.arange(count)
            if window and times is not None:
                ends = np.searchsorted(times, times + 1000 * WINDOWS[window] * factor)
            else:
                ends = starts + round(span * factor)
            starts, ends = starts[ends < count], ends[ends < count]
            means = (sums[:, ends] - sums[:, starts]) / (ends - starts)
            needs.append(
                _needed(means, span * factor, Choice(span, None, 0).sample, count, horizon, whole=factor % 1 == 0)
            )
        tolerance = math.ceil(max(needs) / TOLERANCE_STEP - 1e-9) * TOLERANCE_STEP
        if tolerance <= MOST_TOLERANCE + 1e-9:
            found.append(Choice(span, window, tolerance))
    return sorted(found, key=lambda choice: choice.delay)


def _batches(count: int, times: Ints | None, period: float | None) -> Iterator[tuple[float, str | None]]:
    sizes = {round(size * 10**power) for size in (1, 1.5, 2, 3, 5, 7) for power in range(2, 7)}
    sizes |= {round(period * cycles) for cycles in (1, 2, 3, 4)} if period else set()
    batches: list[tuple[float, str | None]] = [(size, None) for size in sorted(sizes) if size >= 100]
    if times is not None and times[-1] > times[0]:
        rate = 1000 * count / (times[-1] - times[0])
        batches += [(rate * seconds, name) for name, seconds in WINDOWS.items() if rate * seconds >= 50]
    return (batch for batch in batches if batch[0] * _FEWEST_BATCHES <= count)


def _needed(means: Floats, span: float, sample: float, count: int, horizon: float, whole: bool) -> float:
    """The tolerance that stretches of `span` events with these `means` need.

    A stretch that is not whole batches is tested at most once, at a file's end, so its observed worst case is enough.
    """
    if not means.size:
        return 0.0
    # A shift in location and one in spread are not tolerated together, so their sums count too.
    both = _BLENDS @ means
    worst = np.abs(both).max()
    if whole:
        deviation = math.sqrt(np.mean(both**2, axis=1).max() + (1 / sample - 1) / span)
        deviations = -NormalDist().inv_cdf(min(_RISK * span / (2 * horizon), 0.01))
        worst = max(worst, deviations * deviation * (1 + math.sqrt(span / (2 * count))))
    return float(worst - math.sqrt(2 * _ALARM_NATS / (span * sample)))
