"""Model versions that come and go, and the ids of their events."""

import copy
from itertools import pairwise

import numpy as np
import pytest

from consumer.bundles.bundle import load_bundle
from consumer.decoding.records import Records
from consumer.pipeline.monitor import Monitor
from consumer.pipeline.rows import Rows, no_values
from consumer.state import saved_state
from tests.support.changes import decision
from tests.support.late import deliver, label, observation
from tests.support.scenarios import LATE, Scenario, read
from tests.support.state_topic import reloaded
from tests.support.streams import blind_spots, encoded, feed, judged, linear_bundle, linear_events, monitor_settings

DAY = 86_400
DRIFT = judged(500) + judged(200, shift=2, seed=1)


def monitor(bundle=None, **keys):
    return Monitor(monitor_settings(**keys), bundle)


def in_runs(versions, shifts):
    turns = [(shift, version) for shift in shifts for version in range(versions)]
    return [each for seed, (shift, v) in enumerate(turns) for each in judged(100, shift, seed, model_version=v)]


def test_versions_that_arrive_in_runs_keep_their_evidence_or_the_monitor_says_that_they_do_not():
    events, rejections = feed(monitor(), in_runs(10, [0, 0, 8]))
    assert (len(events), rejections) == (10, [])
    crowded = monitor(max_versions=2)
    feed(crowded, in_runs(10, [0, 0]))
    assert "`max_versions`" in blind_spots(crowded)["versions"]


@pytest.mark.lengthy
@pytest.mark.parametrize("seed", range(5))
def test_rows_are_routed_together_as_they_are_one_at_a_time(seed):
    rng = np.random.default_rng(seed)
    versions = np.arange(200) // 3 + rng.integers(4, size=200)
    runs = np.repeat(versions, rng.choice([1, 2, 30, 150], size=200))
    at, none = np.arange(len(runs)), no_values(len(runs))
    rows = Rows(at, at, at, at, runs.astype(str).astype(object), none, none, none)

    def routed(cuts):
        versions, shares, retired, refused = monitor(max_versions=2).stages.versions, {}, [], []
        for start, end in pairwise([0, *cuts, len(rows)]):
            while start < end:
                routing = versions.route(rows[start:end])
                for version, places in routing.shares.items():
                    shares.setdefault(version, []).extend((start + places).tolist())
                retired += [routing.retired.version] if routing.retired else []
                refused += (start + routing.refused).tolist()
                start += routing.taken
        state = versions.state()
        presences = [test["presence"] for test in state.pop("tests")]
        return retired, refused, shares, presences, state

    singly = routed(at[1:])
    assert all(singly)
    assert routed(np.sort(rng.choice(at[1:], 15, replace=False))) == singly


@pytest.mark.parametrize(("places", "tested"), [(8, 4000), (2, 1600)])
def test_daily_versions_get_labels_that_come_ten_days_later(places, tested):
    watched, times = monitor(labels={"topic": "l", "wait": "12d"}, max_versions=places), range(0, 20 * DAY, 432)
    for day in range(31):
        today = [(at, observation(at, model_version=day)) for at in times if at // DAY == day]
        deliver(watched, today, [(at + 10 * DAY, label(at, 0)) for at in times if at // DAY == day - 10])
    assert (watched.counts["tested"], "versions" in blind_spots(watched)) == (tested, places == 2)


def test_stragglers_do_not_bring_a_retired_version_back_but_a_roll_back_does():
    watched = monitor()
    feed(watched, judged(500, model_version="old") + judged(200, 2, 1, model_version="old"))
    for seed in range(5):
        feed(watched, judged(200, seed=seed, model_version="new") + judged(1, model_version="old"))
        assert not watched.status().retrain_required
    feed(watched, judged(20, model_version="old"))
    assert watched.status().retrain_required


@pytest.mark.parametrize("run", [100, 500, 5000])
def test_versions_that_serve_side_by_side_in_runs_stay_in_service(run):
    watched, looks = monitor(), []
    feed(watched, judged(500, model_version="a") + judged(run, 2, 1, model_version="a"))
    for turn in range(6):
        for version, shift in (("b", 0), ("a", 2)):
            for part in range(5):
                feed(watched, judged(run // 5, shift, seed=10 + 5 * turn + part, model_version=version))
                looks.append(watched.status().retrain_required)
        watched = saved_state.resume(reloaded(watched), watched.settings, None)
    assert all(looks[5:])  # until it first comes back, nothing tells a run from a replacement
    feed(watched, judged(4 * run, model_version="b"))
    assert not watched.status().retrain_required


def test_a_roll_back_does_not_delay_the_next_replacement():
    watched = monitor()
    for version, count in (("a", 500), ("b", 3000), ("a", 3000), ("c", 200)):
        feed(watched, judged(count, model_version=version))
    assert [each.version for each in watched.status().versions] == ["c"]


def test_one_burst_of_delayed_events_does_not_keep_a_version_in_service():
    watched = monitor()
    for version, count in (("a", 500), ("b", 20_000), ("a", 30), ("b", 1000)):
        feed(watched, judged(count, model_version=version))
    assert [each.version for each in watched.status().versions] == ["b"]


@pytest.mark.parametrize(("replaced_at", "is_replaced"), [(1150, True), (1250, False)])
def test_an_event_says_whether_its_version_was_replaced_when_its_last_label_came(replaced_at, is_replaced):
    scenario = Scenario(LATE, count=1600, slope=1000, versions=((0, "old"), (replaced_at, "new")))
    for size in (7, 5000):
        [event] = read(Monitor(scenario.settings(), None), scenario.records(), size)
        data = event["data"]
        assert (data["replaced"], "has been replaced" in data["message"]) == (is_replaced, is_replaced)


def test_a_bundle_that_is_rolled_back_is_tested_afresh(tmp_path):
    first, second = (load_bundle(linear_bundle(tmp_path / f"{seed}.bundle", seed=seed)) for seed in (1, 2))
    watched = monitor(first)
    [event], _ = feed(watched, linear_events(200, shift=2))
    watched.replace_bundle(second)
    watched.replace_bundle(first)
    watched = saved_state.resume(reloaded(watched), watched.settings, first)
    assert (feed(watched, linear_events(300, seed=1)), watched.status().retrain_required) == (([], []), False)
    [again], _ = feed(watched, linear_events(200, shift=2, seed=2))
    assert again["id"] != event["id"]


@pytest.mark.parametrize("from_a_file", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_a_new_model_in_mid_window_raises_no_event_for_either_version(seed, from_a_file):
    rng = np.random.default_rng(seed)
    days = 20_000 + np.sort(rng.uniform(0, 8.6, 8600))
    rows = zip(days.tolist(), (2 * np.sin(2 * np.pi * days) + rng.normal(size=8600)).tolist(), strict=True)
    stream = encoded({"at": DAY * at, "prediction": 0, "label": y, "model_version": at > 20_004.33} for at, y in rows)
    watched = monitor(batch={"window": "1d"}, fields={"time": "at"}, seed=seed)
    watched.joins_tail = from_a_file
    events = feed(watched, stream)[0] + ([] if from_a_file else feed(watched, [], now=9 * DAY)[0])
    assert events + watched.finish().events == []
    assert watched.counts["tested"] > 7700
    assert watched.counts["tested"] + watched.counts["partial_window"] == 8600


def test_a_window_that_an_outage_has_cut_is_left_out():
    rng = np.random.default_rng(0)
    days = 20_000 + np.sort(rng.uniform(0, 8, 8000))
    days = days[(days < 20_004.4) | (days > 20_005.5)]
    rows = zip(days.tolist(), (2 * np.sin(2 * np.pi * days) + rng.normal(size=len(days))).tolist(), strict=True)
    watched = monitor(batch={"window": "1d"}, fields={"time": "at"})
    assert feed(watched, encoded({"at": DAY * at, "prediction": 0, "label": y} for at, y in rows)) == ([], [])
    assert watched.counts["partial_window"] == pytest.approx(900, abs=100)


def event_id(stream=DRIFT, watched=None, first_time=0, **keys):
    watched, offsets = watched or monitor(**keys), np.arange(len(stream))
    watched.accept(Records(stream, 0 * offsets, offsets, first_time + offsets))
    return watched.finish().events[0]["id"]


def test_distinct_decisions_get_distinct_ids():
    fixed = {"schedule": "fixed", "lifespan": 600}
    ids = [event_id(), event_id(topic="other"), event_id(first_time=10**6), event_id(tolerance=0.1)]
    ids += [event_id(**fixed), event_id(judged(700), **fixed)]
    assert len(set(ids)) == len(ids)
    assert event_id(seed=5) == ids[0]


def test_a_monitor_of_the_first_release_keeps_its_ids_even_through_a_reset():
    """The id is that which 6ca5571 gives this decision."""
    first_release, saved = "4c6e16db-7afe-54f1-ba68-0b7859d581e5", reloaded(monitor())
    saved["monitor"]["identity"]["settings"] = None  # as the migration leaves it
    upgraded = saved_state.resume(copy.deepcopy(saved), monitor_settings(), None)
    assert event_id(watched=upgraded) == first_release
    reset = saved_state.of_reset(upgraded.settings, None, reloaded(upgraded))
    for first_time, is_same in ((0, True), (10**6, False)):
        saved_state.keep_earlier_ids(again := monitor(), reset)
        assert (event_id(watched=again, first_time=first_time) == first_release) == is_same


def test_no_change_begins_after_its_alarm():
    for seed in range(20):
        data = decision(judged(550 + seed, seed=seed) + judged(50 - seed, 6, seed), seed=seed)
        assert data["change_point"]["interval"][0] <= data["change_point"]["observation"] <= data["observation"]
