"""On exchangeable scores of any distribution, p-values are independent and uniform, and false alarms are rare.

Each statistical check is at the level `LEVEL`, so that all of them together would fail for about one seed in 300.
"""

import numpy as np
import pytest
from scipy import stats

from detectors import Detector, ShiryaevRoberts, Ville
from detectors.grid import CENTRING_SCORES
from detectors.randomness import Uniforms
from detectors.ranks import Ranks

LEVEL = 1e-4

SCORES = {
    "normal": lambda rng, n: rng.normal(size=n),
    "constant": lambda rng, n: np.zeros(n),
    "discrete": lambda rng, n: rng.poisson(1.5, n).astype(float),
    "rare event": lambda rng, n: (rng.random(n) < 0.01).astype(float),
    "heavy-tailed": lambda rng, n: rng.standard_cauchy(n) ** 3,
    "all magnitudes": lambda rng, n: rng.choice([-1, 1], n) * 10 ** rng.uniform(-308, 308, n),
    "1e9 plus or minus 1": lambda rng, n: 1e9 + rng.uniform(-1, 1, n),
    "a permutation": lambda rng, n: rng.permutation(n).astype(float),
}


@pytest.mark.parametrize("kind", SCORES)
def test_the_p_values_of_a_long_stream_are_uniform_and_independent(kind):
    p_values = Ranks(Uniforms(0)).update(SCORES[kind](np.random.default_rng(0), 200_000))
    assert stats.kstest(p_values, "uniform").pvalue > LEVEL
    pairs, _, _ = np.histogram2d(p_values[::2], p_values[1::2], bins=10, range=[(0, 1), (0, 1)])
    assert stats.chisquare(pairs.ravel()).pvalue > LEVEL


@pytest.mark.parametrize("kind", SCORES)
def test_the_very_first_p_values_are_uniform_too(kind):
    rng = np.random.default_rng(0)
    first = [Ranks(Uniforms(seed)).update(SCORES[kind](rng, CENTRING_SCORES + 4)) for seed in range(1500)]
    assert stats.kstest(np.ravel(first), "uniform").pvalue > LEVEL


def test_tie_breaks_are_independent_of_data_made_from_the_same_seed():
    scores = (np.random.default_rng(0).random(100_000) < 0.5).astype(float)
    detector = Detector([[]], seed=0)
    detector.update(scores)
    assert stats.chisquare(detector.p_value_counts[0]).pvalue > LEVEL


@pytest.mark.parametrize("kind", ["discrete", "heavy-tailed", "1e9 plus or minus 1"])
def test_villes_inequality_holds(kind):
    rng, runs = np.random.default_rng(0), 1000
    alarms = sum(bool(Detector([[]], [Ville(10)], seed=seed).update(SCORES[kind](rng, 500))) for seed in range(runs))
    assert alarms > 0
    assert stats.binomtest(alarms, runs, 1 / 10, alternative="greater").pvalue > LEVEL


def test_shiryaev_roberts_waits_its_threshold_on_average():
    rng = np.random.default_rng(0)
    detectors = (Detector([[]], [ShiryaevRoberts(200)], seed=seed) for seed in range(1000))
    bets = [detector.update(rng.normal(size=4000)).observation - CENTRING_SCORES for detector in detectors]
    assert stats.ttest_1samp(bets, 200, alternative="less").pvalue > LEVEL
    assert np.mean(bets) < 1.25 * 200  # only the overshoot adds to it


@pytest.mark.parametrize(("centre", "spread"), [(1e9, 1), (-1e15, 100), (0, 1e-300), (0, 1e300)])
def test_a_shift_is_caught_as_soon_at_any_place_and_scale(centre, spread):
    rng = np.random.default_rng(0)
    calibration, stream = rng.normal(size=1000), rng.normal(loc=1, size=300)

    def delay(centre, spread):
        return Detector([centre + spread * calibration], seed=0).update(centre + spread * stream).observation

    assert delay(centre, spread) == pytest.approx(delay(0, 1), abs=2)
