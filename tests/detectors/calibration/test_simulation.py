"""The vectorised simulation of Simple Jumper, and the choice of a threshold from it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from detectors.alarms.thresholds import RISK
from detectors.calibration.candidates import CONFIDENCE, FEWEST_PATHS, around, assess, clopper_pearson, lowest_valid
from detectors.calibration.simulation import Paths
from tests.support import naive


def results(paths):
    return np.array([paths.capital_log10, paths.cusum_peaks, paths.barrier_peaks, paths.alarm_times])


def run(count, *stops, seed=0):
    paths = Paths(count, seed, shiryaev_roberts_threshold=1000)
    for stop in stops:
        sum(paths.run(stop))
    return paths


def numpy_uniforms(words, count):
    bits = np.random.SFC64()
    bits.state = {**bits.state, "state": {"state": words}}
    return np.random.Generator(bits).random(count)


@pytest.mark.parametrize(("count", "steps"), [(70, 1500), (2, 600_000)])
def test_each_path_is_the_papers_formulas_on_numpys_random_numbers(count, steps):
    expected = []
    for words in Paths(count, seed=0).generators:
        capital, cusum, roberts = naive.long_evidence_log10(numpy_uniforms(words, steps))
        n = np.arange(1, steps + 1)
        alarm_time = np.where(roberts >= 3, n, np.inf).min()
        expected.append([capital[-1], 10 ** cusum.max(), (10**cusum / n).max(), alarm_time])
    assert_allclose(results(run(count, steps)).T, expected, rtol=1e-9)


def test_a_path_depends_only_on_the_seed_and_its_index():
    assert_array_equal(results(run(200, 1000))[:, :3], results(run(3, 1000)))
    assert len({*run(200, 1000).capital_log10, *run(200, 1000, seed=1).capital_log10}) == 400


def test_stopping_on_the_way_changes_nothing():
    assert_allclose(results(run(100, 1, 700, 700, 2000)), results(run(100, 2000)), rtol=1e-12)


def test_dropping_paths_leaves_the_others_as_they_were():
    paths, kept = run(150, 512), np.arange(150) % 3 == 0
    paths.keep(kept)
    assert sum(paths.run(2000)) == 50 * (2000 - 512)
    assert_array_equal(results(paths), results(run(150, 2000))[:, kept])


@pytest.mark.parametrize(
    ("alarms", "interval"), [(969, (0.87, 1.08)), (820, (0.73, 0.92)), (635, (0.56, 0.72)), (793, (0.70, 0.89))]
)
def test_the_intervals_are_those_of_the_papers_tables(alarms, interval):
    assert tuple(round(100 * end, 2) for end in clopper_pearson(alarms, 100_000)) == interval


@pytest.mark.parametrize("alarms", [0, 1, 25, 50])
def test_the_intervals_are_exact_at_the_ends_too(alarms):
    assert clopper_pearson(alarms, 50) == pytest.approx(tuple(stats.binomtest(alarms, 50).proportion_ci(CONFIDENCE)))


def test_a_peak_equal_to_the_threshold_is_an_alarm():
    assert assess(2.0, np.array([1.0, 2.0, 3.0])).alarms == 2


def test_the_choice_is_the_lowest_round_threshold_whose_whole_interval_is_within_the_risk():
    peaks = 100_000 / np.arange(0.5, 100_000)  # a share 1 / f of the paths reaches the threshold f
    chosen = lowest_valid(peaks)
    candidates = around(chosen, peaks)
    assert [row.threshold for row in candidates] == [99, 100, 110, 120, 130, 140]
    assert [row.interval[1] <= RISK for row in candidates] == [False] * 3 + [True] * 3
    assert chosen == candidates[3]


def test_the_fewest_paths_are_just_enough_and_a_threshold_is_always_above_one():
    assert lowest_valid(np.ones(FEWEST_PATHS)).threshold == 1.1
    with pytest.raises(ValueError, match=f"{FEWEST_PATHS} or more"):
        lowest_valid(np.ones(FEWEST_PATHS - 1))
