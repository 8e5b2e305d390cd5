"""Rules, schedules, their thresholds, and the guarantee that follows from them."""

import math
from itertools import pairwise

import numpy as np
import pytest

from detectors import (
    Barrier,
    Cusum,
    Detector,
    Lifespan,
    ShiryaevRoberts,
    Ville,
    fixed_schedule,
    middlegame_schedule,
    variable_schedule,
)
from detectors.alarms.guarantee import guarantee
from detectors.alarms.schedules import fitted
from detectors.alarms.thresholds import SIMULATED, threshold_for
from detectors.martingales.betting import MIXTURE, SIMPLE_JUMPER

LIFESPANS = [10**power for power in range(3, 13)]
LADDER = SIMULATED[SIMPLE_JUMPER]


def promise(rules, folds=3, votes=2, calibration_size=1100, betting=SIMPLE_JUMPER):
    return guarantee(rules, folds=folds, votes=votes, calibration_size=calibration_size, betting=betting)


@pytest.mark.parametrize("rule", [Ville, Cusum, ShiryaevRoberts, Barrier])
@pytest.mark.parametrize("threshold", [1, 0, -5, math.inf, math.nan, "100", None])
def test_a_threshold_is_a_finite_number_above_one(rule, threshold):
    with pytest.raises(ValueError, match="finite threshold above 1"):
        rule(threshold)


@pytest.mark.parametrize("schedule", [variable_schedule, fixed_schedule, middlegame_schedule])
@pytest.mark.parametrize("lifespan", [0, -1, 10.5, math.inf, math.nan, "1000"])
def test_a_lifespan_is_a_positive_whole_number(schedule, lifespan):
    with pytest.raises(ValueError, match="whole number of observations"):
        schedule(lifespan)


@pytest.mark.parametrize("size", [0, 1100, 50_000])
def test_a_lifespan_of_a_million_has_the_papers_thresholds(size):
    def rules(schedule):
        return Detector([np.zeros(size)], schedule, SIMPLE_JUMPER).rules

    end = Lifespan(10**6)
    assert rules(fixed_schedule(10**6)) == (Ville(100), Cusum(4e5), end)
    assert rules(fixed_schedule(1e6, middlegame=True)) == (Ville(100), Cusum(4e5), Barrier(4), end)
    assert rules(middlegame_schedule(10**6)) == (Barrier(4), end)


def test_a_detector_fits_a_schedules_thresholds_to_its_betting_and_keeps_those_set_by_hand():
    assert Detector([np.zeros(1000)], fixed_schedule(10**6), MIXTURE).rules[1] == Cusum(100 * 1_001_000)
    assert Detector([np.zeros(1000)], [Cusum(4e5)], MIXTURE).rules == (Cusum(4e5),)


@pytest.mark.parametrize("betting", [SIMPLE_JUMPER, MIXTURE])
@pytest.mark.parametrize("lifespan", LIFESPANS)
def test_every_lifespan_has_schedules_with_the_papers_bounds(lifespan, betting):
    def promised(schedule):
        return promise(fitted(schedule, 1100, betting), betting=betting)

    source = "simulated" if lifespan <= 10**6 and betting == SIMPLE_JUMPER else "safe bound"
    widest = promised(fixed_schedule(lifespan, middlegame=True))
    assert widest.sources == {"cusum": source, "barrier": source}
    assert 0.0449 < widest.false_alarm_bound <= 0.045
    assert promised(fixed_schedule(lifespan)).false_alarm_bound == 0.03
    assert 0.0149 < promised(middlegame_schedule(lifespan)).false_alarm_bound <= 0.015
    assert variable_schedule(lifespan) == [Ville(100), ShiryaevRoberts(lifespan)]


@pytest.mark.parametrize("kind", [Cusum, Barrier])
def test_a_longer_life_never_has_a_lower_threshold(kind):
    values = [threshold_for(kind, int(lifespan), 1100, SIMPLE_JUMPER).value for lifespan in np.geomspace(1, 1e12, 500)]
    assert values == sorted(values)


def test_a_simulated_row_serves_only_the_steps_that_it_covers_calibration_included():
    for row, above in pairwise(LADDER):
        assert threshold_for(Cusum, row.steps - 100, 100, SIMPLE_JUMPER) == (row.cusum, "simulated")
        assert threshold_for(Cusum, row.steps - 100, 101, SIMPLE_JUMPER) == (above.cusum, "simulated")
        assert threshold_for(Barrier, row.steps - 100, 100, SIMPLE_JUMPER) == (row.barrier, "simulated")
        assert threshold_for(Barrier, row.steps - 100, 101, SIMPLE_JUMPER) == (above.barrier, "simulated")
    assert threshold_for(Cusum, 10**6, 50_001, SIMPLE_JUMPER) == (105_000_100, "safe bound")


@pytest.mark.parametrize("lifespan", LIFESPANS)
def test_a_betting_that_was_never_simulated_gets_the_safe_bound(lifespan):
    assert threshold_for(Cusum, lifespan, 500, MIXTURE) == (100 * (lifespan + 500), "safe bound")
    slope, source = threshold_for(Barrier, lifespan, 500, MIXTURE)
    harmonic = math.log(lifespan) + np.euler_gamma + 1 / (2 * lifespan)
    assert source == "safe bound"
    assert 0.009 < harmonic / slope <= 0.01


@pytest.mark.parametrize(
    ("folds", "votes", "bound"), [(1, 1, 0.01), (3, 1, 0.03), (3, 2, 0.015), (3, 3, 0.01), (5, 2, 0.025), (200, 1, 1)]
)
def test_the_bound_is_one_folds_risk_times_folds_over_votes(folds, votes, bound):
    assert promise([Ville(100)], folds, votes).false_alarm_bound == bound
    assert promise(fixed_schedule(), folds, votes).false_alarm_bound == min(2 * bound, 1)


def test_the_variable_schedule_promises_a_mean_lifespan_less_the_calibration():
    promised = promise(variable_schedule(10**6))
    assert (promised.false_alarm_bound, promised.mean_lifespan) == (0.015, 10**6 - 1100)
    assert promise(variable_schedule(1000)).mean_lifespan == 0
    assert promise(fixed_schedule()).mean_lifespan is None


@pytest.mark.parametrize(
    ("rules", "changes"),
    [
        ([Cusum(1e12)], {}),
        ([Cusum(3e5), Lifespan(10**6)], {}),
        ([Barrier(3), Lifespan(10**6)], {}),
        (fixed_schedule(), {"calibration_size": 10**6}),
        (fixed_schedule(), {"betting": MIXTURE}),
    ],
    ids=["no lifespan", "low CUSUM", "low barrier", "long calibration", "other betting"],
)
def test_nothing_is_promised_for_a_threshold_that_nothing_backs(rules, changes):
    assert promise(rules, **changes).false_alarm_bound == 1
