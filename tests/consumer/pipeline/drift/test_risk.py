"""Every split of the false-alarm risk, read from the levels that running tests hold their martingales against.

By Ville's inequality, a martingale with the level L raises a false alarm with probability at most 1 / L.
"""

import numpy as np
import pytest

from consumer.bundles.bundle import load_bundle
from consumer.pipeline.monitor import Monitor
from detectors.martingales.evidence import MARTINGALE
from tests.support.streams import encoded, feed, linear_bundle, linear_events, monitor_settings

RISK = 0.01
BOTH = {"triggers": ["errors", "features"]}
SEGMENTS = {"fields": {"segment": "shop"}}


def regression(count, features):
    rng = np.random.default_rng(0)
    return encoded(
        {"shop": "s", "features": {f"f{n}": rng.normal() for n in features}, "prediction": 0.0, "label": rng.normal()}
        for _ in range(count)
    )


def classification(count, classes):
    rng = np.random.default_rng(0)
    return encoded(
        {"shop": "s", "prediction": rng.dirichlet(np.ones(classes)).tolist(), "label": at % classes}
        for at in range(count)
    )


def running(payloads, bundle=None, **keys):
    monitor = Monitor(monitor_settings(**keys), bundle)
    assert feed(monitor, payloads)[1] == []
    [test] = monitor.stages.versions.tests.values()
    return test


def risks(test, signal, of_triggers=True):
    saved = test.labelled.signals[signal].state()
    return 10 ** -saved["martingales"]["levels"][saved["triggering"] == of_triggers]


def risks_of_all_segments(test, of_triggers=True):
    """One for each signal. There is room for 1,000 segments and for the test that the rest share."""
    statistics = test.labelled.segments.bank.statistics
    chosen = [each for each in statistics if each.kind == MARTINGALE and each.is_trigger == of_triggers]
    return 1001 * 10 ** -np.array([each.level_log10 for each in chosen])


def threshold(test, rule):
    return next(each.threshold for each in test.plan.evidence_rules if each.name == rule)


def test_the_entries_of_triggers_share_the_risk_and_so_do_the_signals_of_one_entry():
    test = running(regression(300, range(4)), **BOTH)
    assert 1 / threshold(test, "ville") == pytest.approx(RISK / 2)
    assert risks(test, "inputs") == pytest.approx([0.9 * RISK / 2 / 8] * 8)  # each feature's value, and its absence
    assert test.plan.guarantee.false_alarm_bound == RISK


def test_features_that_turn_up_later_share_the_reserve():
    payloads = [payload for count in range(1, 5) for payload in regression(200, range(count))]
    by_feature = risks(running(payloads, **BOTH), "inputs").reshape(4, 2).sum(axis=1)
    assert by_feature == pytest.approx(RISK / 2 * np.array([0.9, 0.1 / 2, 0.1 / 6, 0.1 / 12]))


def test_signals_that_only_warn_share_as_much_again_and_take_nothing():
    test = running(regression(300, range(4)))
    assert 1 / threshold(test, "ville") == pytest.approx(RISK)
    assert risks(test, "inputs").size == 0
    assert risks(test, "inputs", of_triggers=False) == pytest.approx([0.9 * RISK / 9] * 9)  # with the prediction


@pytest.mark.parametrize(("keys", "risk"), [({}, RISK), (BOTH, RISK / 2)])
def test_the_classes_share_a_fifth_of_the_errors_risk(keys, risk):
    test = running(classification(200, 60), classes=list(range(60)), **keys)
    assert risks(test, "classes") == pytest.approx([risk / 5 / 50] * 50)
    assert 1 / threshold(test, "ville") == pytest.approx(0.8 * risk)
    assert test.plan.guarantee.false_alarm_bound == RISK


@pytest.mark.parametrize(("keys", "left"), [({}, 0.8), ({"classes": [0, 1]}, 0.6)])
def test_the_rate_of_errors_takes_a_fifth(keys, left):
    test = running(classification(100, 2) if keys else regression(100, []), tolerance=0.1, **keys)
    assert risks(test, "rate") == pytest.approx([RISK / 5])
    assert 1 / threshold(test, "ville") == pytest.approx(left * RISK)
    assert test.plan.guarantee.false_alarm_bound == RISK


def test_the_tails_share_a_fifth():
    test = running(regression(100, []), metric="rmse")
    assert risks(test, "tails") == pytest.approx([RISK / 5 / 6] * 6)
    assert 1 / threshold(test, "ville") == pytest.approx(0.8 * RISK)
    assert test.plan.guarantee.false_alarm_bound == RISK


@pytest.mark.parametrize("votes", [1, 2, 3])
def test_the_bound_counts_each_fold_over_the_votes(tmp_path_factory, votes):
    path = tmp_path_factory.getbasetemp() / "for-votes.bundle"
    bundle = load_bundle(path if path.exists() else linear_bundle(path))
    test = running(linear_events(100), bundle, votes=votes, tolerance=0.1)
    of_the_folds = 3 / votes / threshold(test, "ville")
    assert risks(test, "rate") == pytest.approx([of_the_folds / 4])
    assert test.plan.guarantee.false_alarm_bound == pytest.approx(3 / votes * RISK)


def test_the_segments_share_four_fifths_of_each_signals_risk_and_the_whole_stream_has_the_rest():
    test = running(regression(300, range(40)), **SEGMENTS, **BOTH)
    of_each_signal = np.array([RISK / 2, *[RISK / 2 / 32] * 32])
    assert risks_of_all_segments(test) == pytest.approx(0.8 * of_each_signal)
    assert risks(test, "pooled") == pytest.approx(0.2 * of_each_signal)
    assert test.plan.guarantee.false_alarm_bound == RISK


def test_the_same_goes_for_the_classes_in_segments():
    test = running(classification(200, 10), classes=list(range(10)), **SEGMENTS)
    of_each_class = RISK / 5 / 8
    assert risks_of_all_segments(test) == pytest.approx([0.6 * RISK, *[0.8 * of_each_class] * 8])
    assert risks(test, "pooled") == pytest.approx([0.2 * RISK, *[0.2 * of_each_class] * 8])
    assert test.plan.guarantee.false_alarm_bound == RISK


def test_and_for_the_inputs_that_only_warn_in_segments():
    test = running(regression(300, range(40)), **SEGMENTS, watch=["features"])
    assert risks_of_all_segments(test, of_triggers=False) == pytest.approx([0.8 * RISK / 32] * 32)
    assert risks(test, "pooled", of_triggers=False) == pytest.approx([0.2 * RISK / 32] * 32)


@pytest.mark.parametrize(("keys", "tests"), [(BOTH, 2), (SEGMENTS, 1001), (SEGMENTS | BOTH, 2002)])
def test_the_cusum_rule_and_the_barrier_are_split_too(keys, tests):
    payloads = regression(100, range(2))
    alone, split = (running(payloads, schedule="fixed", middlegame=True, **each) for each in ({}, keys))
    for rule in ("cusum", "barrier"):
        assert threshold(split, rule) == pytest.approx(tests * threshold(alone, rule), rel=0.01)
