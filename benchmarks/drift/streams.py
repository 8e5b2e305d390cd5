"""Streams of scores that change at a known point. Their seeds were not used to design the mixture."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from benchmarks.paper.delays import SIZE, wine_rows
from detectors.common.arrays import Floats
from detectors.conformal.folds import train_measure
from tests.support.data import numeric_features

QUIET, CHANGED = 5000, 2000

Law = Callable[[np.random.Generator, int], Floats]


class Stream(NamedTuple):
    before: Floats
    after: Floats


def generator(seed: int) -> np.random.Generator:
    return np.random.default_rng([2021, seed])


def normal(mean: float = 0, deviation: float = 1) -> Law:
    return lambda rng, n: rng.normal(mean, deviation, n)


def heavy(shift: float = 0) -> Law:
    return lambda rng, n: rng.standard_t(2, n) + shift


def skewed(factor: float = 1) -> Law:
    return lambda rng, n: factor * rng.lognormal(size=n)


def counts(mean: float = 2) -> Law:
    return lambda rng, n: rng.poisson(mean, n).astype(float)


def flags(rate: float = 0.1) -> Law:
    return lambda rng, n: (rng.random(n) < rate).astype(float)


GAUSSIAN = {
    **{f"Gaussian, mean +{mean}": (mean, 1.0) for mean in (0.25, 0.5, 1, 2)},
    **{f"Gaussian, deviation times {deviation}": (0.0, deviation) for deviation in (0.5, 1.5, 2)},
}
LAWS = {
    **{name: (normal(), normal(*law)) for name, law in GAUSSIAN.items()},
    "Student's t with 2 degrees, +1": (heavy(), heavy(1)),
    "Log-normal, times 2": (skewed(), skewed(2)),
    "Poisson, mean 2 to 3": (counts(), counts(3)),
    "Bernoulli, 0.1 to 0.3": (flags(), flags(0.3)),
}
WINES = {"Wine, random-forest residual": "residual", "Wine, nearest distance": "nearest-distance"}


def draw(name: str, seed: int, quiet: int = QUIET) -> Stream:
    """The wines follow the paper's protocol: 1,000 white ones train, 1,000 calibrate, and 1,000 red ones follow."""
    rng = generator(seed)
    if name in LAWS:
        before, after = LAWS[name]
        changed = after(rng, CHANGED)
        return Stream(before(rng, quiet), changed)
    white, red = rng.permutation(wine_rows("white")), rng.permutation(wine_rows("red"))
    measure = train_measure(numeric_features(white[:SIZE, :-1]), white[:SIZE, -1], "random-forest", WINES[name], seed)
    return Stream(*(measure.score(numeric_features(rows[:SIZE, :-1]), rows[:SIZE, -1]) for rows in (white[SIZE:], red)))
