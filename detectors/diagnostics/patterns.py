"""Finding a cycle, a step or trend, and autocorrelation in a history of conformity scores.

Each of them violates exchangeability. The tests are our own heuristics, not the paper's: a periodogram peak for a
cycle, least squares for a step or trend, and `is_correlated` for what remains.

>>> times = np.arange(2400.0)
>>> values = np.sin(2 * np.pi * times / 24) + np.random.default_rng(0).normal(size=2400)
>>> round(find_patterns(values, times).cycle.period)
24
"""

import math
from typing import Literal, NamedTuple

import numpy as np
from scipy.ndimage import median_filter
from scipy.special import ndtri

from detectors.common.arrays import Floats
from detectors.common.randomness import Uniforms
from detectors.diagnostics.autocorrelation import correlations, is_correlated, memory

_FEWEST_CYCLES = 4
_NEIGHBOURS = 20
_MOVE_Z = 5.0  # standard errors; high, since a step is fitted at the best of all positions


class Cycle(NamedTuple):
    """A periodic component: its period and its amplitude."""

    period: float
    size: float


class Move(NamedTuple):
    """A lasting change of the mean, sudden or linear."""

    kind: Literal["step", "trend"]
    size: float
    index: int  # type: ignore[assignment]
    """The first score after a step, or where a trend splits best."""


class Correlation(NamedTuple):
    """The autocorrelation at lag 1, and the integrated autocorrelation time."""

    lag_one: float
    memory: float


class Patterns(NamedTuple):
    """What was found in one series. Sizes are in standard deviations."""

    cycle: Cycle | None
    move: Move | None
    correlation: Correlation | None


def channels(scores: Floats, seed: int) -> Floats:
    """Two series, of shape (2, scores), that show changes in the scores' location and in their spread.

    They are the normal quantiles of the ranks and the squares of those, standardised. So each has mean 0 and variance 1
    whatever the scores' distribution.
    """
    ranks = np.argsort(np.lexsort((Uniforms(seed, 6).draw(len(scores)), scores)))
    location = ndtri((ranks + 0.5) / len(scores))
    return np.array([location, (location**2 - np.mean(location**2)) / math.sqrt(2)])


def find_patterns(values: Floats, times: Floats) -> Patterns:
    """Look for a cycle, then a step or trend, then autocorrelation, removing each before looking for the next.

    `times` must not decrease, and a period is in their unit.
    """
    if cycle := _cycle(values, times):
        phases = (times % cycle.period * (parts := min(24, math.ceil(cycle.period))) // cycle.period).astype(np.int64)
        values = values - (np.bincount(phases, values, parts) / np.maximum(np.bincount(phases, None, parts), 1))[phases]
    move, values = _move(values - values.mean())
    correlation = Correlation(float(correlations(values)[1]), memory(values)) if is_correlated(values) else None
    return Patterns(cycle, move, correlation)


def _cycle(values: Floats, times: Floats) -> Cycle | None:
    """The cycle at the periodogram's highest significant peak, or at the fundamental of that peak.

    A peak is compared with the median power of the frequencies around it, since autocorrelation raises those too.
    """
    if (span := times[-1] - times[0]) <= 0:
        return None
    count = len(values)
    step = span / (count - 1)
    series = np.bincount(np.round((times - times[0]) / step).astype(np.int64), values, count)
    power = np.abs(np.fft.rfft(series)) ** 2
    around = median_filter(power, 2 * _NEIGHBOURS + 1, mode="mirror") / math.log(2)
    needed = _NEIGHBOURS * ((1000 * len(power)) ** (1 / _NEIGHBOURS) - 1)
    peaks = np.flatnonzero((power > needed * around) & (np.arange(len(power)) >= _FEWEST_CYCLES))
    if not len(peaks):
        return None
    # The highest peak may be a harmonic of a slower cycle.
    top = peaks[np.argmax(power[peaks])]
    roots = peaks[(np.abs(peaks - top / np.maximum(np.round(top / peaks), 1)) <= 1) & (power[peaks] > power[top] / 4)]
    frequencies = (roots[0] + np.linspace(-1, 1.5, 101)) / count
    heights = [abs(series @ np.exp(2j * np.pi * each * np.arange(count))) for each in frequencies.tolist()]
    return Cycle(float(step / frequencies[np.argmax(heights)]), float(2 * max(heights) / count))


def _move(values: Floats) -> tuple[Move | None, Floats]:
    """The better least-squares fit of a step and a line, if it is significant, and the values with it removed.

    Its standard error allows for the autocorrelation of the residuals.
    """
    count = len(values)
    before = np.arange(1, count)
    gains = np.abs(np.cumsum(values)[:-1]) / np.sqrt(before * (count - before))
    edge = count // 50
    index = edge + 1 + int(np.argmax(gains[edge : count - 1 - edge]))
    shapes: dict[Literal["step", "trend"], Floats] = {
        "step": np.repeat([(index - count) / count, index / count], [index, count - index]),
        "trend": np.linspace(-0.5, 0.5, count),
    }
    kind = max(shapes, key=lambda each: abs(shapes[each] @ values) / float(np.linalg.norm(shapes[each])))
    shape = shapes[kind]
    size = float(shape @ values / (shape @ shape))
    rest = values - size * shape
    if abs(size) < _MOVE_Z * math.sqrt(memory(rest) * rest.var() / (shape @ shape)):
        return None, values
    return Move(kind, size, index), rest
