"""P-values, capital, CUSUM and Shiryaev-Roberts equal the paper's formulas."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from detectors import Detector, ShiryaevRoberts
from detectors.common.randomness import Uniforms
from detectors.conformal.grid import CENTRING_SCORES, Grid
from detectors.conformal.ranks import Ranks
from detectors.martingales.betting import SIMPLE_JUMPER
from detectors.martingales.evidence import Statistics
from detectors.martingales.simple_jumper import SimpleJumper
from tests.support import naive
from tests.support.expected import expected_evidence, tie_breaks

DISTINCT_ON_THE_GRID = {
    "constant": lambda rng, n: np.full(n, 7.0),
    "two values": lambda rng, n: rng.integers(2, size=n).astype(float),
    "signed zeros": lambda rng, n: rng.choice([-1.0, -0.0, 0.0, 1.0], n),
    "rounded normal": lambda rng, n: rng.normal(size=n).round(1),
    "hundredths": lambda rng, n: rng.integers(101, size=n) / 100,
    "1e9 plus or minus 1": lambda rng, n: 1e9 + rng.integers(-1, 2, size=n),
    "tiny": lambda rng, n: 1e-200 * rng.integers(-9, 10, size=n),
}


def evidence_path(p_values):
    return Statistics().update(SimpleJumper().update(p_values))


def ranked(scores):
    """Our p-values, and the tie-breaks that they used."""
    return Ranks(Uniforms(0)).update(scores), Uniforms(0).draw(len(scores) - CENTRING_SCORES)


def test_the_naive_formulas_give_an_example_worked_out_on_paper():
    assert_allclose(naive.p_values([2, 1, 2, 3], [0.5, 0.5, 0.25, 1]), [0.5, 0.25, 0.5, 1])
    capital = naive.simple_jumper([1.0, 0.0])  # the second bet is 1 - (0.99 * 1/3) / 2
    assert [float(value) for value in capital] == pytest.approx([1, 1, 0.835])
    assert naive.cusum([1, 0.5, 2], 2) == 4
    assert naive.shiryaev_roberts([1, 0.5, 2], 2) == 6


def test_the_naive_formulas_for_long_streams_equal_the_literal_ones():
    rng = np.random.default_rng(0)
    scores, thetas = rng.integers(5, size=2500) + (np.arange(2500) > 2000), rng.random(2500)
    p_values = naive.p_values(scores, thetas)
    assert_array_equal(naive.long_p_values(scores, thetas), p_values)
    capital, path = naive.simple_jumper(p_values), naive.long_evidence_log10(p_values)
    for n in (1, 2, 999, 1000, 1001, 2001, 2500):
        assert_allclose(path[:, n - 1], naive.evidence_log10(capital, n), rtol=0, atol=1e-11)


@pytest.mark.parametrize("kind", DISTINCT_ON_THE_GRID)
def test_p_values_equal_equation_one_with_ties(kind):
    scores = DISTINCT_ON_THE_GRID[kind](np.random.default_rng(0), 2000)
    p_values, thetas = ranked(scores)
    assert_array_equal(p_values, naive.p_values(scores[CENTRING_SCORES:], thetas))


@pytest.mark.parametrize("draw", ["standard_normal", "standard_cauchy", "standard_exponential"])
def test_continuous_scores_are_ranked_exactly_once_rounded_and_rounding_hardly_moves_a_p_value(draw):
    scores = getattr(np.random.default_rng(0), draw)(3000)
    p_values, thetas = ranked(scores)
    rounded = Grid.around(scores[:CENTRING_SCORES]).cells(scores[CENTRING_SCORES:])
    assert_array_equal(p_values, naive.p_values(rounded, thetas))
    assert np.abs(p_values - naive.p_values(scores[CENTRING_SCORES:], thetas)).mean() < 2**-10


@pytest.mark.parametrize("power", [1, 0.5, 3], ids=["uniform", "large", "small"])
def test_every_step_of_the_three_statistics_equals_its_definition(power):
    p_values = np.concatenate([np.random.default_rng(0).random(300) ** power, [0.0, 1.0, 0.5]])
    capital = naive.simple_jumper(p_values)
    expected = [naive.evidence_log10(capital, n) for n in range(1, len(capital))]
    assert_allclose(evidence_path(p_values).T, expected, rtol=0, atol=1e-12)


def test_the_statistics_pass_the_largest_float_and_come_back():
    rising, falling = np.zeros(2500), np.tile([1.0, 0.0], 80_000)
    p_values = np.concatenate([rising, falling, rising])
    path, capital = evidence_path(p_values), naive.simple_jumper(p_values)
    assert path[:, len(rising) - 1].min() > 400
    assert path[1:, -len(rising) - 1].max() < 3
    assert_allclose(path, naive.long_evidence_log10(p_values), rtol=0, atol=1e-8)
    for n in (500, 2500, 80_000, 162_500, 165_000):
        assert_allclose(path[:, n - 1], naive.evidence_log10(capital, n), rtol=0, atol=1e-8)


def test_a_detector_reports_the_literal_formulas_for_each_fold():
    rng = np.random.default_rng(0)
    calibration = [rng.integers(6, size=size) for size in (110, 110, 109)]
    stream = rng.integers(1, 8, size=(200, 3))
    detector = Detector(calibration, betting=SIMPLE_JUMPER, seed=5)
    detector.update(stream)
    for fold, evidence in enumerate(detector.evidence):
        scores = np.concatenate([calibration[fold], stream[:, fold]])[CENTRING_SCORES:]
        capital = naive.simple_jumper(naive.p_values(scores, tie_breaks(5, fold, len(scores))))
        assert_allclose(evidence, naive.evidence_log10(capital, len(scores)), rtol=0, atol=1e-11)


@pytest.mark.lengthy
def test_everything_is_still_right_after_ten_million_quiet_steps():
    rng, quiet, threshold = np.random.default_rng(0), 10**7, 1e15
    calibration = rng.integers(4, size=1000, dtype=np.int8)
    stream = np.concatenate([rng.integers(4, size=quiet, dtype=np.int8), rng.integers(2, 5, size=1000, dtype=np.int8)])
    expected = expected_evidence(calibration, stream, seed=0)
    detector = Detector([calibration], [ShiryaevRoberts(threshold)], SIMPLE_JUMPER, seed=0)

    for part in np.split(stream[:quiet], 100):
        assert detector.update(part) is None
        assert_allclose(detector.evidence[0], expected[:, detector.observations - 1], rtol=0, atol=1e-7)
    assert detector.evidence[0].martingale_log10 == pytest.approx(-0.00172 * quiet, rel=0.015)

    alarm = detector.update(stream[quiet:])
    assert alarm.observation == np.argmax(expected[2] >= np.log10(threshold)) + 1
    assert_allclose(alarm.evidence[0], expected[:, alarm.observation - 1], rtol=0, atol=1e-7)
