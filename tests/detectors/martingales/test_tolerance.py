"""A tolerance only ever lowers the evidence, and no bet gains from a shift within it."""

import numpy as np
import pytest
from scipy.stats import norm

from detectors import Detector
from detectors.martingales.bets import EDGES, payoffs
from detectors.martingales.betting import BETTINGS


@pytest.mark.parametrize("betting", BETTINGS)
@pytest.mark.parametrize("shape", [(1, 1), (3, 1), (0.5, 0.5)], ids=str)
def test_no_statistic_is_ever_higher_so_every_bound_stands(betting, shape):
    p_values = np.random.default_rng(0).beta(*shape, 5000)
    plain, cautious = (BETTINGS[betting](tolerance).update(p_values) for tolerance in (0.0, 0.3))
    assert (cautious <= plain + 1e-9).all()
    assert (cautious[:, -1] < plain[:, -1]).all()


@pytest.mark.parametrize("tolerance", [0.1, 0.3, 0.6])
def test_no_bet_has_a_mean_above_one_within_the_tolerance(tolerance):
    shares = np.random.default_rng(0).uniform(-1, 1, 200)
    laws = [*((tolerance * each, 1) for each in shares), *((0, (1 + tolerance) ** each) for each in shares)]
    means = np.array([np.diff(norm.cdf(norm.ppf(EDGES), *law)) for law in laws]) @ payoffs(tolerance)
    assert 0.99 < means.max() < 1 + 1e-4


@pytest.mark.parametrize("betting", BETTINGS)
def test_a_shift_within_it_is_ignored_and_a_larger_one_is_caught(betting):
    def alarms(shift, tolerance):
        rngs = map(np.random.default_rng, range(20))
        detectors = [(Detector([rng.normal(size=20_000)], None, betting, 0, tolerance=tolerance), rng) for rng in rngs]
        return sum(bool(detector.update(rng.normal(shift, size=3000))) for detector, rng in detectors)

    assert (alarms(0.25, 0), alarms(0.25, 0.3), alarms(1, 0.3)) == (20, 0, 20)


@pytest.mark.parametrize("tolerance", [-0.1, 3, np.nan])
def test_a_tolerance_out_of_range_is_refused(tolerance):
    with pytest.raises(ValueError, match="standard deviations, from 0 to 2"):
        Detector([[]], tolerance=tolerance)
