"""Finding a cycle, a lasting change and autocorrelation in a history of scores."""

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
_CLEAR = 5.0  # standard errors, for the best of all places


class Cycle(NamedTuple):
    period: float
    size: float


class Move(NamedTuple):
    kind: Literal["step", "trend"]
    size: float
    index: int  # type: ignore[assignment]
    """The first score after a step, or where a trend splits best."""


class Correlation(NamedTuple):
    lag_one: float
    memory: float


class Patterns(NamedTuple):
    """Sizes are in standard deviations."""

    cycle: Cycle | None
    move: Move | None
    correlation: Correlation | None


def channels(scores: Floats, seed: int) -> Floats:
    """Shape (2, scores): their place and their spread, each with mean 0 and variance 1 whatever their law."""
    ranks = np.argsort(np.lexsort((Uniforms(seed, 6).draw(len(scores)), scores)))
    place = ndtri((ranks + 0.5) / len(scores))
    return np.array([place, (place**2 - np.mean(place**2)) / math.sqrt(2)])


def find_patterns(values: Floats, times: Floats) -> Patterns:
    """Each is sought in what the one before leaves. A period is in the unit of `times`, which must not fall."""
    if cycle := _cycle(values, times):
        phases = (times % cycle.period * (parts := min(24, math.ceil(cycle.period))) // cycle.period).astype(np.int64)
        values = values - (np.bincount(phases, values, parts) / np.maximum(np.bincount(phases, None, parts), 1))[phases]
    move, values = _move(values - values.mean())
    correlation = Correlation(float(correlations(values)[1]), memory(values)) if is_correlated(values) else None
    return Patterns(cycle, move, correlation)


def _cycle(values: Floats, times: Floats) -> Cycle | None:
    """A peak must stand out from the frequencies around it, which autocorrelation alone raises too."""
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
    # The highest peak may be an overtone of a slower one.
    top = peaks[np.argmax(power[peaks])]
    roots = peaks[(np.abs(peaks - top / np.maximum(np.round(top / peaks), 1)) <= 1) & (power[peaks] > power[top] / 4)]
    frequencies = (roots[0] + np.linspace(-1, 1.5, 101)) / count
    heights = [abs(series @ np.exp(2j * np.pi * each * np.arange(count))) for each in frequencies.tolist()]
    return Cycle(float(step / frequencies[np.argmax(heights)]), float(2 * max(heights) / count))


def _move(values: Floats) -> tuple[Move | None, Floats]:
    """The better fit of a step and a line, if that is clear of the wandering around it. Also what it leaves."""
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
    if abs(size) < _CLEAR * math.sqrt(memory(rest) * rest.var() / (shape @ shape)):
        return None, values
    return Move(kind, size, index), rest
