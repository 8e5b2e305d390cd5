"""A test for each segment."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from consumer.bundles.bundle import load_bundle
from consumer.config.values import SettingError
from consumer.pipeline.monitor import Monitor
from consumer.state import saved_state
from detectors.common.randomness import Uniforms
from detectors.martingales.bets import bins_of
from detectors.martingales.mixture import Mixture
from detectors.segments.bank import SegmentBank, SegmentSignal
from detectors.segments.kernels import WARM_UP_VALUES
from tests.support.late import deliver, label, observation
from tests.support.state_topic import reloaded
from tests.support.streams import blind_spots, encoded, feed, linear_bundle, monitor_settings


def monitor(bundle=None, **keys):
    return Monitor(monitor_settings(fields={"segment": "tenant"}, **keys), bundle)


def tenants(count, segments=40, seed=0, change=lambda x, rng: 0, shares=None):
    """Each has its own level and spread. `change` is added to the labels of t3, in its own deviations."""
    rng = np.random.default_rng(seed)
    numbers, (a, b, noise) = rng.choice(segments, count, p=shares), rng.normal(size=(3, count))
    errors = numbers + (1 + numbers % 5) * (noise + (numbers == 3) * change(a, rng))
    rows = zip(numbers.tolist(), a.tolist(), b.tolist(), errors.tolist(), strict=True)
    return [
        {"tenant": f"t{n}", "features": {"a": a, "b": b}, "prediction": a + 2 * b, "label": a + 2 * b + e}
        for n, a, b, e in rows
    ]


def own(events):
    return sum(each["tenant"] == "t3" for each in events)


@pytest.mark.parametrize("seed", range(3))
def test_one_segment_of_forty_shifts_and_gets_the_one_event(seed):
    before, after = tenants(12_000, seed=seed), tenants(20_000, seed=seed + 9, change=lambda *_: 1.5)
    watched = monitor(seed=seed)
    [event], _ = feed(watched, encoded(before + after))
    data, status = event["data"], watched.status()
    assert (data["segment"], own(before) < data["observation"] < own(before) + 80) == ("t3", True)
    assert data["change_point"]["observation"] == pytest.approx(own(before), abs=15)
    assert 11_900 <= data["safe_from"]["offsets"][0]["offset"] <= 12_900
    assert data["performance"]["after"] > 1.5 * data["performance"]["before"]
    assert (status.versions[0].segments[:3], status.versions[0].segments.worst[0].name) == ((40, 0, 1), "t3")
    feed(watched, encoded(each for each in tenants(3000, seed=99) if each["tenant"] != "t3"))
    assert watched.status().retrain_required


@pytest.mark.parametrize("keys", [{}, {"measure": "prediction"}, {"watch": "features"}])
def test_a_change_in_the_shares_alone_raises_nothing(keys):
    shares = np.arange(1, 11) ** 3 / 3025
    events = tenants(5000, 10, shares=shares) + tenants(5000, 10, seed=1, shares=shares[::-1])
    for each in events:
        each["prediction"], each["features"]["a"] = (
            value + int(each["tenant"][1:]) for value in each["features"].values()
        )
    watched = monitor(**keys)
    assert feed(watched, encoded(events)) == ([], [])
    assert not any(watched.status().versions[0].changes[:2])


def test_each_segments_p_values_are_the_ranks_within_it():
    rng, bank = np.random.default_rng(0), SegmentBank(Uniforms(0), 0.0)
    bank.add_signal(SegmentSignal(9.0, True, False))
    segments = rng.integers(3, size=600)
    values = (100 * segments + rng.integers(4, size=600)).astype(float)
    tested, thetas = bank.test(segments, values[:, None]), Uniforms(0).draw(600)
    for segment in range(3):
        mine = np.flatnonzero(segments == segment)[WARM_UP_VALUES:]
        p_values = [
            (np.sum(values[mine[:n]] < values[row]) + thetas[row] * np.sum(values[mine[:n]] == values[row])) / n
            for n, row in enumerate(mine, 1)
        ]
        assert (
            tested.bins[segments[tested.order] == segment][WARM_UP_VALUES:, 0].tolist()
            == bins_of(np.array(p_values)).tolist()
        )
        expected = Mixture().update(np.array(p_values))[0, -1]
        assert bank.evidence_log10[segment, 0] == pytest.approx(expected)


def test_the_bound_holds_over_all_segments_together():
    """The bound is raised to 30%, so that it could be seen to fail."""
    runs, keys = 60, {"schedule": "ville", "max_segments": 20, "thresholds": {"ville": 70}}
    assert monitor(**keys).plan.guarantee.false_alarm_bound == pytest.approx(21 / 70 + 0.002)
    alarms = sum(bool(feed(monitor(**keys, seed=seed), encoded(tenants(1500, 20, seed)))[0]) for seed in range(runs))
    assert stats.binomtest(alarms, runs, 0.3, alternative="greater").pvalue > 1e-3
    for schedule in ("variable", "fixed", "middlegame"):
        plain = Monitor(monitor_settings(schedule=schedule), None).plan.guarantee.false_alarm_bound
        assert monitor(schedule=schedule).plan.guarantee.false_alarm_bound == pytest.approx(plain, rel=1e-3)


def test_segments_past_the_limit_share_one_test_and_none_is_rejected():
    watched, events = monitor(max_segments=5), tenants(2000, 8)
    assert feed(watched, encoded([*events, {**events[0], "tenant": "x" * 999}])) == ([], [])
    segments = watched.status().versions[0].segments
    assert (segments.tested, segments.overflow_observations) == (6, pytest.approx(750, abs=80))


@pytest.mark.parametrize("schedule", ["fixed", "middlegame"])
def test_the_lifespan_ends_once_for_the_whole_version(schedule):
    stream = tenants(1000, 4) + tenants(1500, 4, 1, lambda *_: 3)
    events, _ = feed(monitor(schedule=schedule, lifespan=2000), encoded(stream))
    assert [(each["data"]["reason"], each["data"]["segment"]) for each in events] == [
        ("drift", "t3"),
        ("lifespan", None),
    ]
    assert events[0]["id"] != events[1]["id"]


def test_with_a_bundle_and_with_late_labels(tmp_path):
    bundle, stream = (
        load_bundle(linear_bundle(tmp_path / "m.bundle")),
        tenants(2000, 5) + tenants(600, 5, 1, lambda *_: 2),
    )
    [expected], _ = feed(monitor(bundle), encoded(stream))
    observations = [
        (at, observation(at, features=each["features"], tenant=each["tenant"])) for at, each in enumerate(stream)
    ]
    labels = [(at + 30.5, label(at, each["label"])) for at, each in enumerate(stream)]
    [event], _ = deliver(monitor(bundle, labels={"topic": "l"}, watch=["features"]), observations, labels)
    assert (event["data"]["segment"], event["data"]["evidence"]) == ("t3", expected["data"]["evidence"])


def test_a_segments_features_and_classes_are_triggers_too():
    stream = tenants(3000, 5)
    for at, each in enumerate(stream):
        each["features"] |= {"offset": at, "b": each["features"]["b"] + 3 * (at > 2000 and each["tenant"] == "t1")}
    [event], _ = feed(monitor(measure="prediction"), encoded(stream))
    assert (event["data"]["segment"], event["data"]["trigger"], event["data"]["features"][0]["direction"]) == (
        "t1",
        "feature:b",
        "up",
    )
    rng = np.random.default_rng(0)
    truths, shops = rng.random(40_000) < 0.02, rng.integers(2, size=40_000)
    seen = truths & ((np.arange(40_000) < 25_000) | (shops == 0))
    rows = zip(shops.tolist(), np.where(seen, 0.9, 0.01) * rng.uniform(0.5, 1, 40_000), truths.tolist(), strict=True)
    [event], _ = feed(
        monitor(classes=["ok", "fraud"]), encoded({"tenant": s, "prediction": p, "label": y} for s, p, y in rows)
    )
    assert (event["data"]["segment"], event["data"]["class"]) == ("1", "fraud")


GAIN = {"min_gain": 0.05, "retrain_window": 5000}


def test_min_gain_holds_a_segments_alarm_until_retraining_pays_there():
    noisy, sloped = monitor(**GAIN), monitor(**GAIN)
    for watched, change in ((noisy, lambda a, rng: 3 * rng.normal(size=len(a))), (sloped, lambda a, _: 3 * a)):
        events, _ = feed(watched, encoded(tenants(3000, 4) + tenants(5000, 4, 1, change)))
    assert (noisy.status().retrain_required, noisy.status().versions[0].segments.deferred) == (False, ["t3"])
    shown = noisy.status().as_json()["models"][0]["worst_segments"][0]
    assert (shown["name"], shown["deferred"], shown["alarmed"]) == ("t3", True, False)
    [data] = [each["data"] for each in events]
    assert (data["segment"], data["gain"]["estimate"] >= 0.05) == ("t3", True)
    [released], _ = feed(saved_state.resume(reloaded(noisy), monitor().settings, None), [])
    assert released["data"]["segment"] == "t3"


def test_many_held_alarms_take_turns():
    watched, stream = monitor(**GAIN), tenants(4000, 20) + tenants(22_000, 20, 1)
    for each in stream[4000:]:
        each["label"] += 15 * each["features"]["a"]
    [whole], _ = feed(watched, encoded(stream[:8000]))
    assert whole["data"]["segment"] is None
    assert "4 segments" in blind_spots(watched)["segments"]
    events = [
        event
        for start in range(8000, 26_000, 2000)
        for event in feed(watched, encoded(stream[start : start + 2000]))[0]
    ]
    assert len({each["data"]["segment"] for each in events}) == len(events) == 20
    assert {each["data"]["part_of"] for each in events} == {whole["id"]}


@settings(max_examples=6)
@given(st.lists(st.integers(0, 4500), max_size=4), st.sampled_from([{}, {"triggers": ["errors", "features"]}, GAIN]))
def test_restarts_at_any_points_change_no_event(cuts, keys):
    stream = encoded(tenants(1500, 4) + tenants(3000, 4, 1, lambda a, _: 4 * a))
    calm, shaken, events = monitor(**keys), monitor(**keys), []
    expected, _ = feed(calm, stream)
    for start, end in zip([0, *sorted(cuts)], [*sorted(cuts), 4500], strict=True):
        events += feed(shaken, stream[start:end])[0]
        shaken = saved_state.resume(reloaded(shaken), shaken.settings, None)
    assert events == expected != []


def test_what_cannot_work_is_said():
    with pytest.raises(SettingError, match=r"betting: simple-jumper does not work with fields\.segment"):
        monitor(betting="simple-jumper")
    watched = monitor()
    feed(watched, encoded({"prediction": 0, "label": 1} for _ in range(200)))
    assert "`fields.segment`" in blind_spots(watched)["never_found"]
