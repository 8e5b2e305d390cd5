"""On exchangeable scores of any distribution, p-values are independent and uniform, and false alarms are rare.

Each statistical check is at the level `LEVEL`, so that all of them together would fail for about one seed in 300.
"""

import numpy as np
import pytest
from scipy import stats

from detectors import Barrier, Cusum, Detector, Lifespan, ShiryaevRoberts, Ville
from detectors.alarms.guarantee import guarantee
from detectors.common.randomness import Uniforms
from detectors.conformal.grid import CENTRING_SCORES
from detectors.conformal.ranks import Ranks
from detectors.martingales.betting import BETTINGS, MIXTURE, SIMPLE_JUMPER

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
@pytest.mark.parametrize("betting", BETTINGS)
def test_villes_inequality_holds(kind, betting):
    rng, runs = np.random.default_rng(0), 1000
    alarms = sum(
        bool(Detector([[]], [Ville(10)], betting, seed).update(SCORES[kind](rng, 500))) for seed in range(runs)
    )
    assert alarms > 0
    assert stats.binomtest(alarms, runs, 1 / 10, alternative="greater").pvalue > LEVEL


@pytest.mark.parametrize("rule", [Cusum(1000), Barrier(15)], ids=str)
def test_the_mixture_keeps_the_safe_bounds(rule):
    rng, runs, rules = np.random.default_rng(0), 2000, [rule, Lifespan(300)]
    bound = guarantee(rules, folds=1, votes=1, calibration_size=50, betting=MIXTURE).false_alarm_bound
    detectors = (Detector([rng.normal(size=50)], rules, MIXTURE, seed) for seed in range(runs))
    alarms = sum(detector.update(rng.normal(size=300)).rule == rule for detector in detectors)
    assert 0 < alarms < bound * runs < runs / 2


@pytest.mark.parametrize(("betting", "overshoot"), [(SIMPLE_JUMPER, 1.25), (MIXTURE, 2)])
def test_shiryaev_roberts_waits_its_threshold_on_average(betting, overshoot):
    rng = np.random.default_rng(0)
    detectors = (Detector([[]], [ShiryaevRoberts(200)], betting, seed) for seed in range(1000))
    bets = [detector.update(rng.normal(size=8000)).observation - CENTRING_SCORES for detector in detectors]
    assert stats.ttest_1samp(bets, 200, alternative="less").pvalue > LEVEL
    assert np.mean(bets) < overshoot * 200


@pytest.mark.parametrize(("centre", "spread"), [(1e9, 1), (-1e15, 100), (0, 1e-300), (0, 1e300)])
def test_a_shift_is_caught_as_soon_at_any_place_and_scale(centre, spread):
    rng = np.random.default_rng(0)
    calibration, stream = rng.normal(size=1000), rng.normal(loc=1, size=300)

    def delay(centre, spread):
        return Detector([centre + spread * calibration], seed=0).update(centre + spread * stream).observation

    assert delay(centre, spread) == pytest.approx(delay(0, 1), abs=2)
