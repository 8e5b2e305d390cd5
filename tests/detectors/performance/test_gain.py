from functools import partial

import numpy as np
import pytest

from detectors.performance import gain
from detectors.performance.gain import Estimate, GainCusum
from detectors.performance.metrics import MEAN_ABSOLUTE_ERROR
from detectors.performance.shadow import ShadowRows

estimate_gain = partial(gain.estimate_gain, metric=MEAN_ABSOLUTE_ERROR)


def sample(rng, count, slope, weakness=0.0):
    x, z, noise = rng.normal(size=(3, count))
    return ShadowRows(np.float32([x, z]).T, np.float32([x, slope * x + weakness * z + noise]).T)


@pytest.mark.parametrize("slope", [0.5, 2])
def test_the_interval_covers_the_true_gain_of_independent_rows(slope):
    rng, truth = np.random.default_rng(0), 1 - 1 / np.hypot(1, slope)
    found = np.array(
        [estimate_gain(*(sample(rng, n, s) for n, s in ((1500, slope), (400, slope), (400, 0)))) for _ in range(80)]
    )
    assert np.mean(found[:, 0]) == pytest.approx(truth, abs=0.01)
    assert np.mean(np.abs(found[:, 0] - truth) <= 1.96 * found[:, 1]) >= 0.9


def test_a_weakness_that_the_model_always_had_does_not_count():
    rng = np.random.default_rng(0)
    assert estimate_gain(*(sample(rng, 1000, 0, weakness=2) for _ in range(3))).value < 0.01
    assert estimate_gain(*(sample(rng, 1000, 0, weakness) for weakness in (2, 2, 0))).value > 0.5


def test_the_cusum_pools_the_run_that_a_naive_search_finds():
    values, cusum = np.random.default_rng(0).normal(0.04, 0.05, 300), GainCusum()
    for end, value in enumerate(values.tolist(), 1):
        cusum.add(Estimate(value, 0.03), 0.05)
        start = max(range(end), key=lambda first: np.sum(values[first:end] - 0.05))
        mean, reach = values[start:end].mean(), 1.96 * 0.03 / np.sqrt(end - start)
        assert cusum.gain == pytest.approx((mean, mean - reach, mean + reach), abs=1e-4)
        assert cusum.pays(0.05) == (mean - reach >= 0.05 and (mean - 0.05) * (end - start) >= 0.05)
