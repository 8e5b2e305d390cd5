"""A quick part of `benchmarks/reproduce_paper.py`, on its first seeds.

With so few simulations, the check is that the paper's figure lies within our sampling error.
"""

import numpy as np
import pytest
from scipy import stats
from typer.testing import CliRunner

from benchmarks import reproduce_paper
from benchmarks.paper import delays, published, quiet, schedules
from benchmarks.paper.sampling import mean_error, quantile_interval
from benchmarks.results import collect
from detectors.alarms.thresholds import RISK, SIMULATED
from detectors.calibration.candidates import CONFIDENCE, assess, clopper_pearson, lowest_valid
from detectors.calibration.simulation import Paths
from detectors.martingales.betting import SIMPLE_JUMPER

pytestmark = pytest.mark.slow

PATHS = 3000
LADDER = SIMULATED[SIMPLE_JUMPER]


@pytest.fixture(scope="module")
def script(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    arguments = ["quiet", f"--share={PATHS / published.PATHS}", f"--cache={folder}/cache", f"--images={folder}/images"]
    return folder, CliRunner().invoke(reproduce_paper.app, arguments, catch_exceptions=False)


@pytest.fixture(scope="module")
def paths(script):
    return quiet.load_or_simulate(script[0] / "cache", PATHS)


def test_the_script_prints_its_tables_and_draws_its_plot(script, paths):
    folder, result = script
    assert f"| Mean alarm time | 1,125,000 | {paths.alarm_times.mean():,.0f} ±" in result.stdout
    assert (folder / "images/paper-quiet.png").read_bytes().startswith(b"\x89PNG")


def test_the_script_says_where_it_looks_for_the_wines(tmp_path, monkeypatch):
    monkeypatch.setattr(reproduce_paper, "FOLDER", tmp_path)
    result = CliRunner().invoke(reproduce_paper.app, ["delays", f"--cache={tmp_path}"])
    assert result.exit_code == 2
    assert "RETRAINWATCH_DATA" in result.stderr


def test_the_mean_alarm_time_is_the_papers(paths):
    times = paths.alarm_times
    assert len(times) == PATHS
    assert abs(times.mean() - published.ALARM_TIME_MEAN) < stats.norm.interval(CONFIDENCE)[1] * mean_error(times)


def test_the_median_final_capital_is_the_papers(paths):
    low, high = quantile_interval(paths.capital_log10[paths.row(10**6)], 0.5, CONFIDENCE)
    assert -1723 < low <= -1720.0 <= high < -1717


def test_the_false_alarm_rates_are_the_papers(paths):
    end = paths.row(10**6)
    for threshold, peaks, rate in [(4e5, paths.cusum_peaks[end], 0.0082), (4, paths.barrier_peaks[end], 0.0079)]:
        low, high = assess(threshold, peaks).interval
        assert low <= rate <= high


def test_the_short_built_in_thresholds_are_what_the_full_simulation_chooses():
    assert tuple(row.steps for row in LADDER) == quiet.LADDER
    paths = Paths(published.PATHS, quiet.SEED)
    for row in LADDER[:6]:
        sum(paths.run(row.steps))
        assert lowest_valid(paths.cusum_peaks).threshold == row.cusum
        assert lowest_valid(paths.barrier_peaks).threshold == row.barrier


def test_no_built_in_threshold_is_shown_to_be_too_low(paths):
    for row in LADDER:
        assert assess(row.cusum, paths.cusum_peaks[paths.row(row.steps)]).interval[0] <= RISK
        assert assess(row.barrier, paths.barrier_peaks[paths.row(row.steps)]).interval[0] <= RISK


def simulate_delays(group, runs):
    records = [delays.simulate(delays.GROUPS[group], seed) for seed in range(runs)]
    rows = [row for row in published.DELAYS + published.VARIANTS if row.group == group]
    assert len(rows) == len(delays.GROUPS[group].measures)
    return [(row, delays.delays_by_rule(records, row.measure)) for row in rows]


def test_the_distance_rows_meet_the_full_target():
    for row, by_rule in simulate_delays("distance", 40):
        assert np.median(by_rule, axis=1) == pytest.approx(row.medians, rel=row.tolerance)


@pytest.mark.parametrize(("group", "runs"), [("nearest-neighbour", 60), ("svr-raw", 30), ("random-forest", 15)])
def test_the_papers_median_delays_are_within_our_sampling_error(group, runs):
    for row, by_rule in simulate_delays(group, runs):
        for ours, median in zip(by_rule, row.medians, strict=True):
            low, high = quantile_interval(ours, 0.5, CONFIDENCE)
            assert 0 < low <= median <= high


def test_whole_schedules_keep_their_bounds_on_real_data():
    setting = schedules.SETTINGS["resampled-1e4"]
    records = [schedules.simulate(setting, seed) for seed in range(300)]
    for name, schedule in setting.schedules.items():
        assert clopper_pearson(schedules.false_alarms(records, name), len(records))[0] <= setting.bound(schedule)
        for seed in range(20):
            assert records[seed][name] == schedules.follow(setting, schedule, seed)
    assert np.mean([record["variable"][0] for record in records]) > setting.lifespan - setting.fold_size


def test_an_interrupted_run_carries_on_where_it_stopped(tmp_path):
    path = tmp_path / "part/results.jsonl"
    collect(path, 2, lambda seed: {"first": seed})
    assert collect(path, 3, lambda seed: {"second": seed}) == [{"first": 0}, {"first": 1}, {"second": 2}]
    assert collect(path, 1, None) == [{"first": 0}]
