"""One block's estimate of the gain, and pooling the estimates."""

from functools import partial

import numpy as np
import pytest

from detectors.performance import estimate
from detectors.performance.estimate import Estimate
from detectors.performance.gain import GainPool
from detectors.performance.metrics import metric_named
from detectors.performance.shadow import ShadowRows

estimate_gain = partial(estimate.estimate_gain, metric=metric_named("mae"))


def sample(rng, count, slope=0.0, weakness=0.0, bias=0.0, spells=0.0):
    x, z, noise = rng.normal(size=(3, count))
    residuals = slope * x + weakness * z + bias + noise + spells * np.repeat(rng.normal(size=count // 20), 20)
    return ShadowRows(np.float32([x, z]).T, np.float32([x, residuals]).T, np.ones(count))


def share(found):
    return found.removed / found.error


@pytest.mark.parametrize("slope", [0.5, 2])
def test_a_blocks_standard_error_covers_the_true_gain_of_independent_rows(slope):
    rng, truth = np.random.default_rng(0), 1 - 1 / np.hypot(1, slope)
    found = [estimate_gain(sample(rng, 1500, slope), sample(rng, 400, slope), sample(rng, 400)) for _ in range(60)]
    assert np.mean(list(map(share, found))) == pytest.approx(truth, abs=0.015)
    assert np.mean([abs(share(each) - truth) <= 1.96 * each.variance**0.5 / each.error for each in found]) >= 0.9


def test_a_weakness_that_the_model_always_had_does_not_count():
    rng = np.random.default_rng(0)
    assert share(estimate_gain(*(sample(rng, 1000, weakness=2) for _ in range(3)))) < 0.01
    assert share(estimate_gain(*(sample(rng, 1000, weakness=weakness) for weakness in (2, 2, 0)))) > 0.5


@pytest.mark.parametrize(("spells", "fits_metric", "counts"), [(1, True, True), (1, False, False), (0, True, False)])
def test_a_bias_from_the_start_counts_only_in_spells_and_if_it_is_not_by_design(spells, fits_metric, counts):
    rng = np.random.default_rng(0)
    found = estimate_gain(*(sample(rng, 2000, bias=2, spells=spells) for _ in range(3)), fits_metric=fits_metric)
    assert (share(found) > 0.3, share(found) < 0.05, found.steadiness < 0.5) == (counts, not counts, bool(spells))


def test_soon_after_a_change_a_retrain_gains_more_than_the_shadow():
    rng = np.random.default_rng(0)
    training = ShadowRows(*map(np.concatenate, zip(sample(rng, 2800), sample(rng, 400, slope=3), strict=True)))
    found = estimate_gain(training, sample(rng, 1000, slope=3), sample(rng, 400), unseen=1 / 8)
    assert share(found) == pytest.approx(1 - np.hypot(1, 3 * 7 / 8) / np.hypot(1, 3), abs=0.02)
    assert found.removable / found.removed == pytest.approx(2, abs=0.25)


def test_the_pool_holds_the_run_that_a_naive_search_finds():
    rng, pool = np.random.default_rng(0), GainPool()
    masses, errors = rng.uniform(50, 500, 300), rng.uniform(0.5, 2, 300)
    removed = errors * rng.normal(0.04, 0.05, 300)
    for end in range(1, 301):
        pool.add(Estimate(masses[end - 1], errors[end - 1], 0, removed[end - 1], 0.001, removed[end - 1]), 0.05)
        pool = GainPool.from_state(pool.state())
        excesses = (masses * (removed - 0.05 * errors))[:end]
        run = slice(int(np.argmax(np.cumsum(excesses[::-1])[::-1])), end)
        total = masses[run] @ errors[run]
        gain, deviation = masses[run] @ removed[run] / total, np.sqrt(0.001) * np.linalg.norm(masses[run]) / total
        assert pool.gain.estimate == pytest.approx(gain, abs=1e-4)
        is_sure = gain - 1.96 * deviation >= 0.05 and gain >= 3 * deviation
        assert pool.pays(0.05) == (is_sure and (gain - 0.05) * (end - run.start) >= 0.05)


@pytest.mark.parametrize(
    "block",
    [
        Estimate(mass=300, error=0.001, usual_error=1, removed=0.001, removable=0.001),
        Estimate(mass=2, error=1, usual_error=1, removed=0.9, removable=0.9),
        Estimate(mass=300, error=1, usual_error=1, removed=0.08, removable=0.08, steadiness=0),
    ],
    ids=["all of a lull's error", "a few positives", "a small gain in a spell"],
)
def test_what_does_not_pay(block):
    pool = GainPool()
    for _ in range(10):
        pool.add(block, 0.05)
        assert not pool.pays(0.05)
