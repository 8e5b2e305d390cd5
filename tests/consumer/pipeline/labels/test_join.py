"""Labels that come later, on a topic of their own."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from consumer.bundles.bundle import load_bundle
from consumer.config.values import SettingError
from consumer.decoding.records import LABELS
from consumer.pipeline.labels.join import EXPIRIES, JOINED
from consumer.pipeline.monitor import Monitor
from consumer.state import saved_state
from tests.support.changes import decision, events
from tests.support.late import deliver, label, observation
from tests.support.state_topic import StateTopic, reloaded
from tests.support.streams import feed, linear_bundle, linear_events, monitor_settings

YEAR = 3 * 10**7


def monitor(bundle=None, wait="100s", max_pending=10**5, **keys):
    return Monitor(
        monitor_settings(labels={"topic": "labels", "wait": wait, "max_pending": max_pending}, **keys), bundle
    )


def counted(watched):
    return {key: count for key in (JOINED, *EXPIRIES) if (count := watched.counts[key])}


def waiting_scores(watched):
    [version] = watched.stages.versions.tests.values()
    return version.shuffle.pending.scores.ravel().tolist()


def split(payloads, delays):
    """Whole events as an observation a second, and their labels in the order in which they come."""
    whole = [json.loads(each) for each in payloads]
    labels = [
        (at + delay, label(at, event.pop("label"))) for at, (event, delay) in enumerate(zip(whole, delays, strict=True))
    ]
    return [(at, json.dumps({"id": at, **event}).encode()) for at, event in enumerate(whole)], sorted(labels)


def test_labels_that_come_first_twice_too_late_or_never():
    watched = monitor(batch={"max_wait": "1h"})
    observations = [
        (10 + i, observation(id, 0.5)) for i, id in enumerate(["first", 7, "late", "never", "twice", "twice"])
    ]
    labels = [(0, label("first", 1)), (20, label("twice", 3)), (21, label("twice", 4)), (22, label("7", 2))]
    deliver(watched, observations, [*labels, (30, label("stray", 5)), (113, label("late", 6))])
    assert (waiting_scores(watched), watched.status().unjoined) == ([0.5, 1.5], (3, 1))
    for second in range(102):
        deliver(watched, now=second / 100)
    assert watched.status().unjoined == (3, 1)
    for second in range(102):
        deliver(watched, now=2 + second)
    assert (waiting_scores(watched), watched.status().unjoined) == ([0.5, 1.5, 2.5], (0, 0))
    assert counted(watched) == {JOINED: 3, "repeated": 2, "too_late": 1, "no_label": 2, "no_observation": 1}


def test_bad_labels_and_observations_without_an_id_are_rejected_with_their_place():
    bad = [b"{", label(None, 1), label(1, "high"), b'{"id": 1}']
    _, rejections = deliver(monitor(), [(0, b'{"prediction": 1}')], [(0, each) for each in bad])
    reasons = ["invalid_json", "missing_field", "wrong_type", "missing_field"]
    assert [(each.partition, each.reason) for each in rejections] == [
        (0, "missing_field"),
        *((LABELS, r) for r in reasons),
    ]


def test_wrongly_dated_events_neither_expire_the_others_nor_block_them():
    watched = monitor(batch={"size": 1})
    for at in range(400):
        wrong = {50: YEAR, 60: -YEAR}.get(at, 0)
        deliver(
            watched, [(at + wrong, observation(at))], [(at, label(at - 20, 0))] * (at >= 20 and at - 20 not in (50, 60))
        )
    assert counted(watched) == {JOINED: 378, "no_label": 2}
    assert watched.counts["tested"] == 378


def test_labels_that_come_sooner_for_one_class_raise_no_alarm():
    rng = np.random.default_rng(0)
    truths = (rng.random(6000) < 0.3).astype(int).tolist()
    payloads = [json.dumps({"prediction": 0.3, "label": truth}).encode() for truth in truths]
    observations, labels = split(payloads, [5 if truth else 2000 for truth in truths])
    watched = monitor(wait="1h", measure="class-probability")
    assert deliver(watched, observations, labels) == ([], [])
    assert watched.counts["tested"] == 6000
    assert decision([payloads[json.loads(each)["id"]] for _, each in labels], measure="class-probability")


def test_the_alarm_is_the_one_that_whole_events_give(tmp_path):
    bundle, payloads = (
        load_bundle(linear_bundle(tmp_path / "m.bundle")),
        linear_events(500) + linear_events(200, 1, seed=1),
    )
    [event], _ = deliver(monitor(bundle), *split(payloads, np.random.default_rng(0).uniform(-50, 90, 700)))
    [expected], _ = feed(Monitor(monitor_settings(), bundle), payloads)
    for key in ("observation", "evidence", "offsets", "change_point", "changed"):
        assert event["data"][key] == expected["data"][key]


def test_inputs_are_tested_before_any_label_comes():
    rng = np.random.default_rng(0)
    observations, _ = split(events(rng, 500) + events(rng, 200, shifted=3), [0] * 700)
    warned = monitor(wait="1d")
    assert deliver(warned, observations) == ([], [])
    assert warned.status().versions[0].changes.features[0][::3] == ("x3", True)
    [event], _ = deliver(monitor(wait="1d", triggers=["errors", "features"]), observations)
    assert (event["data"]["trigger"], event["data"]["changed"]) == ("feature:x3", {"errors": False, "inputs": True})


def test_what_waits_levels_off_at_the_cap_on_both_sides():
    watched, sizes = monitor(wait="1y", max_pending=500, watch=[], batch={"size": 1}), []
    for start in range(0, 30_000, 10_000):
        span = range(start, start + 10_000)
        deliver(watched, [(at, observation(at)) for at in span], [(at, label(-1 - at, 0)) for at in span])
        sizes.append(StateTopic().save(saved_state.of(watched)))
    observations, labels = watched.status().unjoined
    assert (350 < observations <= 500, labels) == (True, 500)
    assert counted(watched) == {"full": 30_000 - observations, "no_observation": 29_500}
    assert sizes[-1] < 1.3 * sizes[0]


def test_a_label_is_sampled_with_its_observation():
    watched = monitor(sample=0.25)
    deliver(watched, [(at, observation(at)) for at in range(2000)], [(at + 5, label(str(at), 0)) for at in range(2000)])
    assert (counted(watched), watched.status().unjoined) == ({JOINED: pytest.approx(500, abs=70)}, (0, 0))


def test_a_new_bundle_leaves_the_old_models_observations_behind(tmp_path):
    old, new = (load_bundle(linear_bundle(tmp_path / f"{seed}.bundle", seed=seed)) for seed in (1, 2))
    watched, (observations, labels) = monitor(old), split(linear_events(50), [60] * 50)
    deliver(watched, observations)
    watched.replace_bundle(new)
    deliver(watched, labels=labels)
    assert (counted(watched), watched.status().buffered) == ({"replaced": 50}, 0)


def test_a_measure_that_reads_no_label_is_refused():
    with pytest.raises(SettingError, match="labels: the measure prediction reads no label"):
        monitor(measure="prediction")


@settings(max_examples=15)
@given(st.lists(st.integers(0, 1000), max_size=5), st.integers(20, 200))
def test_restarts_at_any_points_change_nothing(cuts, cap):
    rng = np.random.default_rng(0)
    payloads = events(rng, 500, width=2) + events(rng, 400, width=2, error=3)
    observations, labels = split(payloads, (rng.exponential(40, 900) - 10).round() + np.arange(900) / 1000 + 0.05)
    labels = [
        each for each in labels if round(1000 * each[0]) % 1000
    ]  # the seeded hash breaks ties only within a fetch
    calm, shaken, found = monitor(max_pending=cap, batch={"size": 7}), monitor(max_pending=cap, batch={"size": 7}), []
    expected, _ = deliver(calm, observations, labels)
    for start, end in zip([-100, *sorted(cuts)], [*sorted(cuts), 2000], strict=True):
        found += deliver(
            shaken, *([each for each in topic if start <= each[0] < end] for topic in (observations, labels))
        )[0]
        shaken = saved_state.resume(reloaded(shaken), shaken.settings, None)
    assert (counted(shaken), shaken.status().unjoined) == (counted(calm), calm.status().unjoined)
    assert shaken.status().versions[0].evidence == calm.status().versions[0].evidence
    assert [event["data"]["observation"] for event in found] == [event["data"]["observation"] for event in expected]
