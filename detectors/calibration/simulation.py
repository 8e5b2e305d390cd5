"""Simulation of Simple Jumper in the ideal setting of the paper's section 5: independent, uniform p-values.

One path is a chain of dependent multiplications, which leaves most of a processor idle. So the innermost loop here runs
across paths, and the compiler turns it into vector instructions.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from detectors.common.arrays import Bools, Floats, compiled
from detectors.martingales.simple_jumper import JUMP_RATE

Words = NDArray[np.uint64]

_VALUES = 9
_SMALL, _LARGE, _CAPITAL, _CUSUM, _ROBERTS, _CUSUM_PEAK, _SLOPE_PEAK, _ALARM_TIME, _LOG10 = range(_VALUES)
_WORDS = 4
_LANES = 64
_STEPS_PER_LOGARITHM = 512  # a step at worst halves the capital, so a product of this many cannot underflow
_STEPS_PER_REPORT = 1 << 19


class Paths:
    """`count` independent paths. Each has its own random numbers, so it depends only on `seed` and its index.

    >>> paths = Paths(1000, seed=0)
    >>> sum(paths.run(until=10_000))
    10000000
    >>> round(float(np.median(paths.capital_log10)))
    -17
    """

    def __init__(self, count: int, seed: int, *, shiryaev_roberts_threshold: float = math.inf) -> None:
        self.steps = 0
        words = np.random.SeedSequence(seed).generate_state(count * _WORDS, np.uint64)
        self.generators: Words = words.astype(np.uint64).reshape(count, _WORDS)
        """A row per path: the state of an SFC64 generator, as in `numpy.random.SFC64`."""
        self._threshold = float(shiryaev_roberts_threshold)
        self._values = np.zeros((count, _VALUES))
        self._values[:, [_SMALL, _LARGE]] = 1 / 3
        self._values[:, _CAPITAL] = 1.0
        self._values[:, _ALARM_TIME] = math.inf

    def __len__(self) -> int:
        return len(self._values)

    def run(self, until: int) -> Iterator[int]:
        """Advance every path to step `until` as the caller iterates. Yields the path-steps since the last yield."""
        while self.steps < until:
            steps = min(until - self.steps, _STEPS_PER_REPORT)
            for first in range(0, len(self), _LANES):
                group = slice(first, first + _LANES)
                _advance(self.generators[group], self._values[group], self.steps, steps, self._threshold)
                yield steps * len(self._values[group])
            self.steps += steps

    def keep(self, which: Bools) -> None:
        """Keep only the selected paths, so that no more time is spent on the others."""
        self.generators, self._values = self.generators[which], self._values[which]

    @property
    def capital_log10(self) -> Floats:
        return self._values[:, _LOG10].copy()

    @property
    def cusum_peaks(self) -> Floats:
        """The largest CUSUM statistic so far: a path has met `Cusum(f)` if this is f or more."""
        return self._values[:, _CUSUM_PEAK].copy()

    @property
    def barrier_peaks(self) -> Floats:
        """The largest ratio of the CUSUM statistic to the step: a path has met `Barrier(c)` if this is c or more."""
        return self._values[:, _SLOPE_PEAK].copy()

    @property
    def alarm_times(self) -> Floats:
        """The step at which the Shiryaev-Roberts statistic first reached its threshold, or infinity."""
        return self._values[:, _ALARM_TIME].copy()


@compiled
def _advance(generators: Words, values: Floats, done: int, steps: int, threshold: float) -> None:
    """Advance up to `_LANES` paths in place. Spare lanes repeat the first ones and are thrown away."""
    # Flat arrays with constant offsets let the compiler prove that no two quantities overlap.
    words, lanes = np.empty(_WORDS * _LANES, np.uint64), np.empty(_VALUES * _LANES)
    word_rows, rows = words.reshape(_WORDS, _LANES), lanes.reshape(_VALUES, _LANES)
    for lane in range(_LANES):
        for row in range(_WORDS):
            word_rows[row, lane] = generators[lane % len(values), row]
        for row in range(_VALUES):
            rows[row, lane] = values[lane % len(values), row]
    for first in range(done, done + steps, _STEPS_PER_LOGARITHM):
        _bet(words, lanes, first, min(first + _STEPS_PER_LOGARITHM, done + steps), threshold)
        for lane in range(_LANES):
            rows[_LOG10, lane] += math.log10(rows[_CAPITAL, lane])
            rows[_CAPITAL, lane] = 1.0
    for lane in range(len(values)):
        for row in range(_WORDS):
            generators[lane, row] = word_rows[row, lane]
        for row in range(_VALUES):
            values[lane, row] = rows[row, lane]


@compiled
def _bet(words: Words, lanes: Floats, first: int, last: int, threshold: float) -> None:
    """Run steps `first + 1` to `last` of Algorithm 1 and appendix B's recursions, with no branch or logarithm."""
    for step in range(first + 1, last + 1):
        per_step = 1.0 / step
        for i in range(_LANES):
            centred = _uniform(words, i) - 0.5
            small = (1 - JUMP_RATE) * lanes[_SMALL * _LANES + i] + JUMP_RATE / 3
            large = (1 - JUMP_RATE) * lanes[_LARGE * _LANES + i] + JUMP_RATE / 3
            growth = 1.0 + centred * (large - small)  # the three shares add up to 1
            scale = 1.0 / growth
            cusum = growth * max(lanes[_CUSUM * _LANES + i], 1.0)
            roberts = growth * (lanes[_ROBERTS * _LANES + i] + 1.0)
            alarm_time = step if roberts >= threshold else math.inf
            lanes[_SMALL * _LANES + i] = small * (1 - centred) * scale
            lanes[_LARGE * _LANES + i] = large * (1 + centred) * scale
            lanes[_CAPITAL * _LANES + i] *= growth
            lanes[_CUSUM * _LANES + i] = cusum
            lanes[_ROBERTS * _LANES + i] = roberts
            lanes[_CUSUM_PEAK * _LANES + i] = max(lanes[_CUSUM_PEAK * _LANES + i], cusum)
            lanes[_SLOPE_PEAK * _LANES + i] = max(lanes[_SLOPE_PEAK * _LANES + i], cusum * per_step)
            lanes[_ALARM_TIME * _LANES + i] = min(lanes[_ALARM_TIME * _LANES + i], alarm_time)


@compiled
def _uniform(words: Words, i: int) -> float:
    """One lane's next SFC64 number. It needs only additions and shifts, which every vector unit has."""
    a, b, c, counter = words[i], words[_LANES + i], words[2 * _LANES + i], words[3 * _LANES + i]
    bits = a + b + counter
    words[i] = b ^ (b >> np.uint64(11))
    words[_LANES + i] = c + (c << np.uint64(3))
    words[2 * _LANES + i] = ((c << np.uint64(24)) | (c >> np.uint64(40))) + bits
    words[3 * _LANES + i] = counter + np.uint64(1)
    # Under the exponent of 1.0, the top 52 bits make a float in [1, 2).
    return float(np.uint64((bits >> np.uint64(12)) | np.uint64(0x3FF << 52)).view(np.float64)) - 1.0
