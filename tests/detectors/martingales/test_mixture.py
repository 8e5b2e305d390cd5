"""The mixture equals its definition, and finds the changes that it is meant for."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from detectors import Detector, ShiryaevRoberts, Ville
from detectors.conformal.grid import CENTRING_SCORES
from detectors.martingales.bets import BETS, BINS, EDGES, HELD_BACK, bins_of, payoffs
from detectors.martingales.betting import MIXTURE, SIMPLE_JUMPER
from detectors.martingales.mixture import Mixture
from tests.support import naive, naive_mixture
from tests.support.expected import tie_breaks


def expected(p_values, steps, calibration=0):
    table = naive_mixture.log_payoffs(p_values, EDGES, BETS, HELD_BACK)
    return [naive_mixture.evidence_log10(table, [bet.weight for bet in BETS], n, calibration) for n in steps]


def test_every_bet_is_fair_and_none_can_lose_everything():
    assert_allclose(np.diff(EDGES) @ payoffs(), 1, rtol=0, atol=1e-12)
    assert payoffs().min() >= HELD_BACK * (1 - 1e-9)


def test_a_p_value_falls_in_the_bin_between_its_edges():
    assert_array_equal(bins_of((EDGES[:-1] + EDGES[1:]) / 2), np.arange(BINS))
    assert bins_of(np.array([0.0, 0.5, 1.0])).tolist() == [0, BINS // 2, BINS - 1]
    p_values = np.random.default_rng(0).beta(0.2, 0.2, 100_000)
    assert_array_equal(bins_of(p_values), np.searchsorted(EDGES, p_values) - 1)


@pytest.mark.parametrize("shape", [(1, 1), (2, 1), (1, 5), (0.5, 0.5), (4, 4)], ids=str)
def test_every_step_of_the_three_statistics_equals_its_definition(shape):
    p_values = np.random.default_rng(0).beta(*shape, 300)
    assert_allclose(Mixture().update(p_values).T, expected(p_values, range(1, 301)), rtol=0, atol=1e-9)


def test_the_statistics_pass_the_largest_float_and_come_back_and_another_bet_takes_over():
    rng = np.random.default_rng(0)
    p_values = np.concatenate([rng.beta(200, 1, 1000), rng.random(200_000), rng.beta(1, 200, 300)])
    steps = [100, 1000, 1100, 3000, 20_000, 201_000, 201_030, 201_300]
    path = Mixture().update(p_values)[:, np.array(steps) - 1].T
    assert path[1].min() > 1000
    assert path[5].max() < 7
    assert_allclose(path, expected(p_values, steps), rtol=0, atol=1e-6)


def test_a_detector_reports_the_definitions_for_each_fold():
    rng = np.random.default_rng(0)
    calibration, stream = [rng.integers(6, size=size) for size in (110, 109)], rng.integers(1, 8, size=(200, 2))
    detector = Detector(calibration, seed=5)
    detector.update(stream)
    for fold, evidence in enumerate(detector.evidence):
        scores = np.concatenate([calibration[fold], stream[:, fold]])[CENTRING_SCORES:]
        p_values = naive.p_values(scores, tie_breaks(5, fold, len(scores)))
        assert_allclose([evidence], expected(p_values, [len(scores)], len(scores) - 200), rtol=0, atol=1e-9)


def median_delay(before, after, betting, rule):
    delays = []
    for seed in range(100):
        rng = np.random.default_rng(seed)
        alarm = Detector([before(rng, 5000)], [rule], betting, seed).update(after(rng, 1000))
        delays.append(alarm.observation if alarm else np.inf)
    return np.median(delays)


def normal(mean=0, deviation=1):
    return lambda rng, n: rng.normal(mean, deviation, n)


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (normal(), normal(mean=-1)),
        (normal(), normal(deviation=0.5)),
        (normal(), normal(deviation=2)),
        (lambda rng, n: rng.standard_cauchy(n), lambda rng, n: rng.standard_cauchy(n) + 2),
        (lambda rng, n: rng.lognormal(size=n), lambda rng, n: 2 * rng.lognormal(size=n)),
        (lambda rng, n: rng.poisson(2, n), lambda rng, n: rng.poisson(3, n)),
    ],
    ids=["down", "narrower", "wider", "heavy-tailed", "skewed", "discrete"],
)
def test_it_alarms_sooner_than_simple_jumper(before, after):
    ours, papers = (median_delay(before, after, betting, ShiryaevRoberts(1e6)) for betting in (MIXTURE, SIMPLE_JUMPER))
    assert ours < min(0.9 * papers, 100)


def test_the_ville_rule_still_fires_late_in_a_models_life():
    rng = np.random.default_rng(0)
    detector = Detector([rng.normal(size=1000)], [Ville(100)], seed=0)
    assert detector.update(rng.normal(size=10**6)) is None
    assert detector.update(rng.normal(1, size=100)) is not None
