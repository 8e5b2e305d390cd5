"""Whenever a monitor cannot judge it says why, and a healthy one says nothing."""

import numpy as np
import pytest

from consumer.pipeline.monitor import Monitor
from consumer.state import saved_state
from tests.support.changes import events
from tests.support.late import deliver, label, observation
from tests.support.state_topic import reloaded
from tests.support.streams import blind_spots, encoded, feed, judged, monitor_settings


def after(payloads, **keys):
    """The blind spots, which must outlast a restart."""
    watched = Monitor(monitor_settings(**keys), None)
    feed(watched, payloads)
    assert blind_spots(saved_state.resume(reloaded(watched), watched.settings, None)) == blind_spots(watched)
    return blind_spots(watched)


def spoilt(payloads, share):
    rng = np.random.default_rng(0)
    return [b'{"prediction": 1, "label": null}' if rng.random() < share else each for each in payloads]


@pytest.mark.parametrize("count", [0, 50, 150, 5000])
def test_a_healthy_monitor_has_none_at_any_age(count):
    assert after(spoilt(events(np.random.default_rng(0), count, width=3), 0.03)) == {}


def test_rejections_count_when_they_are_most_or_when_their_share_rises():
    assert "label is empty" in after(spoilt(judged(500), 0.7))["rejected"]
    assert "up from 0%" in after(judged(2000) + spoilt(judged(300), 0.2))["rejected"]
    assert after(spoilt(judged(3000), 0.2)) == after(spoilt(judged(500), 0.7) + judged(1500)) == {}


def test_a_feature_that_turns_null_counts_until_it_is_back():
    rng = np.random.default_rng(0)
    broken = events(rng, 500, width=3) + events(rng, 300, width=3, missing=2)
    assert "x2" in after(broken)["missing_values"]
    assert after(broken + events(rng, 600, width=3)) == {}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"fields": {"model_version": "headers.version"}}, "write $headers.version"),
        ({"fields": {"features": "inputs"}}, "`fields.features`, inputs"),
        ({"fields": {"feature_paths": {"a": "no.such"}}}, "feature:a"),
        ({"triggers": ["errors", "feature:typo"]}, "`triggers` names feature:typo"),
        ({"dedupe_window": 10}, "`fields.id`"),
    ],
)
def test_a_path_or_a_trigger_that_is_never_found(keys, words):
    assert words in after(judged(300, features={"b": 1}), **keys)["never_found"]


def test_a_trigger_whose_values_cannot_be_compared():
    stream = encoded({"prediction": 1, "features": {"amount": f"AB{at}x", "words": ["a"] * 40}} for at in range(200))
    watched = Monitor(monitor_settings(measure="prediction"), None)
    feed(watched, stream)
    problems = [spot.problem for spot in watched.status().blind_spots if spot.hides_alarm]
    assert ["words" in problems[0], "amount" in problems[1]] == [True, True]
    assert after([each.replace(b"{", b'{"label": 1, ', 1) for each in stream]) == {}


def test_a_batch_that_never_fills_or_a_window_that_overflows():
    assert "`batch.size`" in after(judged(1500), batch={"size": 5000})["too_few"]
    assert "`batch.size`" in after(judged(900), batch={"window": "1d", "size": 200})["window"]


@pytest.mark.parametrize(
    ("labels", "delay", "reason", "words"),
    [
        ({"wait": "100s"}, 500, "labels_expired", "`labels.wait`"),
        ({"wait": "100s", "default": 0}, 500, "labels_expired", "`labels.wait`"),
        ({"wait": "1d", "max_pending": 200}, 500, "labels_full", "`labels.max_pending`"),
        ({"wait": "1d"}, 5000, "too_few", "wait for a label"),
    ],
)
def test_labels_that_do_not_join(labels, delay, reason, words):
    watched = Monitor(monitor_settings(labels={"topic": "labels", **labels}), None)
    late = [(at + delay, label(at, 0)) for at in range(2000 - delay)]
    deliver(watched, [(at, observation(at)) for at in range(2000)], late)
    assert words in blind_spots(saved_state.resume(reloaded(watched), watched.settings, None))[reason]
