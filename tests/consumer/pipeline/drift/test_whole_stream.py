"""With segments, the test of the whole stream, and how its event relates to theirs."""

import json
from importlib.resources import files

import jsonschema
import numpy as np
import pytest
from scipy import stats

from consumer.pipeline.monitor import Monitor
from consumer.state import saved_state
from detectors.martingales.bets import BETS, bins_of, payoffs, weights
from detectors.segments.breadth import Breadth
from tests.support.commands import succeed
from tests.support.scenarios import CLASSES, GAIN, LATE, ON_FEATURES, SEGMENTS, Scenario, read
from tests.support.state_topic import reloaded
from tests.support.streams import encoded, feed, monitor_settings
from tests.support.tenants import tenants


def monitor(**keys):
    return Monitor(monitor_settings(fields={"segment": "tenant"}, **keys), None)


@pytest.mark.parametrize("seed", range(5))
def test_half_a_deviation_in_200_segments_is_found_within_600_rows(seed):
    watched = monitor(seed=seed)
    assert feed(watched, encoded(tenants(6000, 200, seed))) == ([], [])
    [event], _ = feed(watched, encoded(tenants(600, 200, seed + 100, shift=0.5)))
    data = event["data"]
    assert (data["segment"], data["part_of"], data["reason"], data["trigger"]) == (None, None, "drift", "errors")
    assert data["change_point"]["observation"] == pytest.approx(6000, abs=150)
    assert data["thresholds"] == {"ville": 500}
    assert data["evidence"][0]["martingale_log10"] >= data["thresholds_log10"]["ville"]
    assert watched.status().retrain_required


def test_the_segments_events_are_part_of_the_whole_streams_and_the_baseline_stays():
    watched = monitor()
    before = tenants(8000, 200, seed=0)
    [whole, *parts], _ = feed(watched, encoded(before + tenants(9000, 200, seed=1, shift=3)))
    assert whole["data"]["segment"] is None
    assert len(parts) == len({event["id"] for event in parts} - {whole["id"]}) > 190
    assert {event["data"]["part_of"] for event in parts} == {whole["id"]}
    baseline = np.mean([abs(each["label"]) for each in before])
    assert watched.status().versions[0].recent.before.error == pytest.approx(baseline, rel=0.01)
    schema = json.loads(files("consumer").joinpath("schemas/retrain-event.v1.json").read_text())
    for event in (whole, parts[0]):
        jsonschema.validate({**event, "time": "2026-01-01T00:00:00Z"}, schema)


def test_a_segment_that_changes_later_on_its_own_is_no_part():
    watched = monitor()
    [whole, *_], _ = feed(watched, encoded(tenants(3000, 10, 0) + tenants(500, 10, 1, 1.0, changed=range(9))))
    watched = saved_state.resume(reloaded(watched), watched.settings, None)
    events, _ = feed(watched, encoded(tenants(1000, 10, 2, 1.0, changed=range(9)) + tenants(500, 10, 3, 4.0)))
    parts = {event["data"]["segment"]: event["data"]["part_of"] for event in events}
    assert parts.pop("t9") is None
    assert set(parts.values()) == {whole["id"]}


@pytest.mark.parametrize(
    ("shares", "shift"),
    [([0.5, 0.5], 3), ([0.9, 0.1], 0.5), ([0.8, *[0.05] * 4], 0.5), ([0.8, *[0.05] * 4], 3), ([0.05] * 20, 5)],
)
def test_one_changed_segment_gets_one_event_however_large_it_is(shares, shift):
    for seed in range(3):
        count = len(shares)
        stream = tenants(2000, count, seed, shares=shares) + tenants(3000, count, seed + 9, shift, [0], shares)
        events, _ = feed(monitor(seed=seed), encoded(stream))
        assert [(each["data"]["segment"], each["data"]["part_of"]) for each in events] == [("t0", None)]


def test_the_pooled_p_values_stay_uniform_when_only_the_shares_change():
    shares = np.arange(1, 11) ** 3 / 3025
    watched = monitor()
    stream = tenants(3000, 10, 0, shares=shares) + tenants(3000, 10, 1, shares=shares[::-1])
    assert feed(watched, encoded(stream)) == ([], [])
    [test] = watched.stages.versions.tests.values()
    is_upper = test.labelled.history.bins()[0, -3000:] > bins_of(np.array([0.499]))
    assert stats.binomtest(int(is_upper.sum()), 3000).pvalue > 1e-3


_ALL_SHOPS = {"shops": 12, "changed_shops": 12}


@pytest.mark.parametrize(
    ("keys", "change", "trigger"),
    [
        (CLASSES, "slope", "errors"),
        (LATE, "slope", "errors"),
        (ON_FEATURES, "moved", "feature:b"),
        (ON_FEATURES | LATE, "moved", "feature:b"),
    ],
)
def test_classes_features_and_late_labels_have_a_test_of_the_whole_stream_too(keys, change, trigger):
    scenario = Scenario(SEGMENTS | keys, count=2600, **{change: 1500}, **_ALL_SHOPS)
    whole, *parts = read(Monitor(scenario.settings(), None), scenario.records(), 500)
    data = whole["data"]
    assert (data["segment"], data["trigger"]) == (None, trigger)
    assert data["change_point"]["observation"] == pytest.approx(1500, abs=60)
    assert {event["data"]["part_of"] for event in parts} == {whole["id"]}
    if change == "moved":
        assert (data["features"][0]["name"], data["features"][0]["direction"]) == ("b", "up")


def test_min_gain_holds_the_whole_streams_alarm_until_retraining_pays():
    noisy = Scenario(SEGMENTS | GAIN, count=3500, noisier=1500, **_ALL_SHOPS)
    watched = Monitor(noisy.settings(), None)
    assert read(watched, noisy.records(), 500) == []
    assert watched.status().versions[0].held.segment is None

    sloped = noisy._replace(noisier=None, slope=1500)
    whole = read(Monitor(sloped.settings(), None), sloped.records(), 500)[0]["data"]
    assert (whole["segment"], whole["gain"]["estimate"] >= 0.05) == (None, True)


def test_the_breadth_is_the_capital_without_each_bets_three_best_segments():
    rng = np.random.default_rng(0)
    segments = rng.integers(10, size=300)
    verdicts = set()
    for power in np.linspace(0.5, 1, 20):
        bins = bins_of(rng.random(300) ** power)
        capital = 0.0
        for bet in range(len(BETS)):
            gains = sorted(np.prod(payoffs()[bins[segments == segment], bet]) for segment in range(10))
            capital += weights()[bet] * np.prod(gains[:7])
        breadth = Breadth(tolerance=0.0)
        breadth.add(segments, bins)
        assert breadth.is_broad == (capital >= 10_000)
        verdicts.add(breadth.is_broad)
    assert verdicts == {False, True}


def test_replay_and_its_report_tell_of_one_change(tmp_path):
    stream = tenants(2000, 20, 0) + tenants(1000, 20, 1, shift=3)
    path = tmp_path / "tenants.csv"
    path.write_text("tenant,prediction,label\n" + "".join("{tenant},0,{label}\n".format(**each) for each in stream))
    told = succeed("replay", path, "--segment", "tenant", "--report", tmp_path / "report.html")
    for text in (" ".join(told.out.split()), (tmp_path / "report.html").read_text()):
        assert "The whole stream has changed" in text
        assert "The same change raised an alarm in 20 segments." in text
