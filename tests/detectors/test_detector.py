"""The `Detector`: the vote among folds, calibration, which alarm is reported, and bad input."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from detectors import Barrier, Cusum, Detector, Lifespan, ShiryaevRoberts, Ville, fixed_schedule, variable_schedule
from detectors.conformal.grid import CENTRING_SCORES
from detectors.martingales.betting import BETTINGS, SIMPLE_JUMPER
from tests.support.expected import expected_evidence

LEVELS = {
    Ville(100): lambda evidence, n: evidence[0] >= 2,
    Cusum(1e4): lambda evidence, n: evidence[1] >= 4,
    ShiryaevRoberts(1e6): lambda evidence, n: evidence[2] >= 6,
    Barrier(40): lambda evidence, n: evidence[1] >= np.log10(40 * n),
}


def quiet(*shape):
    return np.random.default_rng(shape).normal(size=shape)


def changing(rng, before, after, folds):
    return np.vstack([rng.integers(10, size=(before, folds)), rng.integers(3, 13, size=(after, folds))]).astype(float)


@pytest.mark.parametrize("rule", LEVELS, ids=str)
@pytest.mark.parametrize(("sizes", "votes"), [((0,), 1), *(((300, 40, 900), v) for v in (1, 2, 3)), ((200,) * 5, 4)])
def test_the_alarm_is_the_first_observation_at_which_enough_folds_meet_the_rule(rule, sizes, votes):
    rng = np.random.default_rng(0)
    calibration, stream = [rng.integers(10, size=size) for size in sizes], changing(rng, 600, 600, len(sizes))
    expected = [expected_evidence(scores, stream[:, fold], 1, fold) for fold, scores in enumerate(calibration)]
    observations = np.arange(1, len(stream) + 1)
    voters = sum(LEVELS[rule](evidence, size + observations) for evidence, size in zip(expected, sizes, strict=True))

    alarm = Detector(calibration, [rule], SIMPLE_JUMPER, seed=1, votes=votes).update(stream)

    assert (alarm.observation, alarm.rule) == (observations[voters >= votes][0], rule)
    assert_allclose(alarm.evidence, np.array(expected)[:, :, alarm.observation - 1], rtol=0, atol=1e-10)


@pytest.mark.parametrize(("folds", "votes"), [(1, 1), (2, 2), (3, 2), (4, 3), (5, 3)])
def test_more_than_half_of_the_folds_decide_by_default(folds, votes):
    assert Detector([[]] * folds).votes == votes


def test_folds_that_meet_a_rule_at_different_times_raise_no_alarm():
    def run(second_burst, votes):
        stream = quiet(40_000, 3)
        stream[100:160, 0] += 10
        stream[second_burst : second_burst + 60, 1] += 10
        return Detector(quiet(3, 2000), [Cusum(1e8)], seed=0, votes=votes).update(stream)

    assert 100 < run(30_000, votes=1).observation <= 160
    assert 100 < run(100, votes=2).observation <= 160
    assert run(30_000, votes=2) is None


def test_folds_that_meet_different_rules_raise_no_alarm():
    # Fold 0 has lost too much capital for the Ville rule. Fold 1 has not, but it changes too late for the CUSUM rule.
    calibration, stream = [quiet(100_000), quiet(1000), quiet(1001)], quiet(300, 3)
    stream[:, 0] += 10
    stream[-60:, 1] += 10
    detector = Detector(calibration, [Ville(100), Cusum(1e30)], SIMPLE_JUMPER, seed=0)
    assert detector.update(stream) is None
    met = [(fold.martingale_log10 >= 2, fold.cusum_log10 >= 30) for fold in detector.evidence]
    assert met == [(False, True), (True, False), (False, False)]


def test_evidence_that_came_and_went_in_calibration_raises_no_alarm():
    scores = quiet(40_000)
    scores[2000:2060] += 10
    assert Detector([[]], [Cusum(1e8)], seed=0).update(scores) is not None
    assert Detector([scores], [Cusum(1e8)], seed=0).update(quiet(100)) is None


def test_evidence_that_calibration_leaves_behind_waits_for_the_first_observation():
    detector = Detector([np.arange(500.0)], [Ville(100)], SIMPLE_JUMPER, seed=0)
    assert detector.evidence[0].martingale_log10 > 2
    assert (detector.alarm, detector.update([]), detector.observations) == (None, None, 0)
    assert detector.update([0.0]).observation == 1


@pytest.mark.parametrize("size", [0, 5, 500])
@pytest.mark.parametrize("cuts", ["singly at first", "random", "around the inner chunk"])
@pytest.mark.parametrize("betting", BETTINGS)
def test_cutting_the_stream_into_calls_changes_nothing(size, cuts, betting):
    rng = np.random.default_rng(0)
    stream = rng.normal(size=(70_000, 3))
    stream[65_500:] += 1
    positions = {
        "singly at first": range(200),
        "random": np.sort(rng.integers(len(stream), size=300).repeat(2)),
        "around the inner chunk": [2**15 - 1, 2**15, 2**15 + 1, 2**16 + 2],
    }[cuts]
    whole, cut = (Detector(quiet(3, size), fixed_schedule(middlegame=True), betting, seed=0) for _ in range(2))

    alarm = whole.update(stream)
    for part in np.split(stream, positions):
        cut.update(part)

    assert alarm.observation > 65_500
    assert (cut.alarm, cut.evidence, cut.observations) == (alarm, whole.evidence, len(stream))
    assert_array_equal(cut.p_value_counts, whole.p_value_counts)


def test_the_first_alarm_stands_while_the_evidence_moves_on():
    detector = Detector([quiet(500)], seed=0)
    alarm, evidence = detector.update(quiet(100) + 5), detector.evidence
    assert detector.update(quiet(100) + 9) is alarm
    assert detector.evidence[0].martingale_log10 > evidence[0].martingale_log10


@pytest.mark.parametrize("lifespan", [1, 100, 2**15, 2**15 + 1])
def test_the_lifespan_ends_at_exactly_that_observation(lifespan):
    detector = Detector(quiet(3, 50), [Lifespan(lifespan)], seed=0)
    assert detector.update(quiet(lifespan - 1, 3)) is None
    alarm = detector.update(quiet(10, 3))
    assert (alarm.observation, str(alarm.rule)) == (lifespan, "lifespan")


def test_the_earliest_rule_is_named_and_a_tie_goes_to_the_first_in_the_list():
    def alarm(*rules):
        return Detector([quiet(500)], rules, seed=0).update(quiet(200) + 5)

    drift = Cusum(1e4)
    at = alarm(drift).observation
    assert alarm(drift, Lifespan(at - 1)).rule == Lifespan(at - 1)
    assert alarm(drift, Lifespan(at)).rule == drift
    assert alarm(Lifespan(at), drift).rule == Lifespan(at)


def test_the_seed_fixes_the_tie_breaks_and_each_fold_has_its_own():
    def evidence(seed):
        return Detector(np.zeros((3, 100)), seed=seed).evidence

    assert evidence(1) == evidence(1)
    assert len({*evidence(1), *evidence(2), *evidence(None), *evidence(None)}) == 12


def test_the_histogram_counts_the_streams_p_values_only():
    calibrated, bare = Detector([quiet(1000)], seed=0), Detector([[]], seed=0)
    calibrated.update(np.arange(10.0, 40.0))
    bare.update(quiet(30))
    assert calibrated.p_value_counts.tolist() == [[0] * 19 + [30]]
    assert bare.p_value_counts.sum() == 30 - CENTRING_SCORES


def test_the_default_schedule_is_the_variable_one():
    assert list(Detector([[]]).rules) == variable_schedule(10**6)


@pytest.mark.parametrize(
    ("scores", "message"),
    [
        ([[0, 0, 0], [0, np.nan, 0]], "finite.*index 1"),
        ([[np.inf, 0, 0]], "finite.*index 0"),
        ([0, 0, 0], r"shape \(n, 3\)"),
        ([[0, 0]], r"shape \(n, 3\)"),
        (0.0, r"shape \(n, 3\)"),
    ],
)
def test_bad_scores_are_refused_and_leave_no_trace(scores, message):
    detector, untouched = (Detector(quiet(3, 100), seed=0) for _ in range(2))
    with pytest.raises(ValueError, match=message):
        detector.update(scores)
    detector.update(quiet(50, 3))
    untouched.update(quiet(50, 3))
    assert (detector.evidence, detector.observations) == (untouched.evidence, 50)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"calibration": []}, ValueError, "one score array per fold"),
        ({"calibration": [1.0, 2.0]}, ValueError, "one score array per fold"),
        ({"calibration": [[1.0, np.nan]]}, ValueError, "calibration scores must be finite"),
        ({"betting": "roulette"}, ValueError, "choose from mixture, simple-jumper"),
        ({"rules": [100]}, TypeError, "list of rules"),
        ({"votes": 0}, ValueError, "votes must be from 1"),
        ({"votes": 2}, ValueError, "votes must be from 1"),
    ],
)
def test_bad_arguments_say_what_is_wanted(arguments, error, message):
    with pytest.raises(error, match=message):
        Detector(**{"calibration": [[]], **arguments})
