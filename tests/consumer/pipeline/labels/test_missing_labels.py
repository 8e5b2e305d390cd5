"""Labels that are lost, implied, corrected, shared between models, or too many to wait for."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from consumer.config.values import SettingError
from consumer.pipeline.monitor import Monitor
from consumer.state import saved_state
from tests.support.late import deliver, label, observation
from tests.support.state_topic import reloaded
from tests.support.streams import blind_spots, monitor_settings

DAY, YEAR = 86_400, 3 * 10**7


def monitor(labels, **keys):
    return Monitor(monitor_settings(labels={"topic": "labels", **labels}, **keys), None)


@pytest.mark.parametrize("lost", [0, 0.01])
def test_lost_labels_do_not_hold_up_a_change_for_the_whole_wait(lost):
    rng, hours = np.random.default_rng(0), range(0, 25 * DAY, 864)
    labels = [
        (at + 60, label(at, rng.normal(3 * (at > 20 * DAY)))) for at in hours if at != 8640 and rng.random() >= lost
    ]
    watched = monitor({"wait": "35d"})
    [event], _ = deliver(watched, [(at, observation(at)) for at in hours], labels)
    assert 2000 <= event["data"]["offsets"][0]["offset"] <= 2200
    assert watched.status().unjoined[0] == len(hours) - len(labels)


def test_a_label_that_was_taken_for_lost_still_counts_when_it_comes():
    watched = monitor({"wait": "1d"}, batch={"size": 1})
    deliver(watched, [(at, observation(at)) for at in range(200)], [(at + 1, label(at, 0)) for at in range(1, 200)])
    assert watched.counts["tested"] == 199
    watched = saved_state.resume(reloaded(watched), watched.settings, None)
    deliver(watched, labels=[(5000, label(0, 1))])
    assert (watched.counts["tested"], watched.counts["joined"], watched.status().unjoined) == (200, 200, (0, 0))


@pytest.mark.parametrize("slow", [0.005, 0.02, 0.1, 0.9])
def test_a_class_whose_labels_come_late_raises_no_alarm_however_rare(slow):
    for seed in range(3):
        rng = np.random.default_rng(seed)
        truths = (rng.random(8000) < slow).tolist()
        labels = sorted((at + (3000 if truth else 2), label(at, truth)) for at, truth in enumerate(truths))
        watched = monitor({"wait": "2h"}, measure="class-probability", seed=seed)
        assert deliver(watched, [(at, observation(at, rng.uniform(0.01, 0.2))) for at in range(8000)], labels) == (
            [],
            [],
        )
        assert watched.counts["tested"] == 8000


def clicks(rate, wrongly_dated=()):
    rng = np.random.default_rng(0)
    chances = rng.uniform(0.05, 0.3, 1500).tolist()
    labels = [(at + 3, label(at, 1)) for at, p in enumerate(chances) if rng.random() < (rate if at > 600 else 1) * p]
    return [(at + YEAR * (at in wrongly_dated), observation(at, p)) for at, p in enumerate(chances)], labels


def test_an_observation_that_gets_no_label_gets_the_default():
    quiet, changed = (monitor({"wait": "10s", "default": 0}, measure="class-probability") for _ in range(2))
    assert deliver(quiet, *clicks(1)) == ([], [])
    assert (quiet.counts["tested"], quiet.counts["defaulted"] > 1100, blind_spots(quiet)) == (1400, True, {})
    [event], _ = deliver(changed, *clicks(4))
    assert 600 < event["data"]["observation"] < 750
    with pytest.raises(SettingError, match=r"labels\.default: it must be a number"):
        monitor({"default": "ok"})


def test_a_run_of_future_dates_gives_no_waiting_observation_the_default():
    watched, (observations, labels) = monitor({"wait": "1h", "default": 0}), clicks(1, range(700, 740))
    deliver(watched, observations, labels)
    assert (watched.counts["defaulted"], watched.counts["joined"]) == (0, len(labels))


@pytest.mark.parametrize(("keep", "expected"), [("first", [1, 3]), ("last", [2, 4])])
def test_which_of_several_labels_counts(keep, expected):
    watched = monitor({"wait": "100s", "keep": keep}, batch={"max_wait": "1h"})
    labels = [(0, label("early", 1)), (1, label("early", 2)), (20, label("late", 3)), (30, label("late", 4))]
    deliver(watched, [(10, observation("early")), (11, observation("late"))], labels)
    for second in range(102):
        deliver(watched, now=second)
    assert watched.stages.versions.tests["unversioned"].shuffle.pending.scores.ravel().tolist() == expected


@pytest.mark.parametrize("label_at", [-0.2, 0.2, 0.6])
def test_a_shadow_model_gets_the_same_label_and_is_no_repeat(label_at):
    watched, ids = monitor({}, dedupe_window=100, batch={"size": 1}), range(1, 301)
    versions = [(0, "live"), (0.1, "live"), (0.4, "shadow"), (0.5, "shadow")]
    observations = [(id + at, observation(id, model_version=version)) for id in ids for at, version in versions]
    deliver(watched, observations, [(id + label_at, label(id, 0)) for id in ids])
    assert {each.version: each.age for each in watched.status().versions} == {"live": 300, "shadow": 300}
    assert (watched.counts["duplicate"], watched.status().unjoined) == (600, (0, 0))


def test_a_full_queue_thins_every_hour_alike_and_recovers():
    watched, times = monitor({"wait": "2d", "max_pending": 500}, batch={"size": 10**5}), range(0, 8 * DAY, 60)
    deliver(watched, [(at, observation(at)) for at in times], [(at + DAY, label(at, 0)) for at in times])
    kept = watched.stages.versions.tests["unversioned"].shuffle.pending.times
    by_hour = np.bincount(kept // 3_600_000 % 24, minlength=24)
    assert by_hour.min() > 0.7 * by_hour.mean() > 70
    later = range(9 * DAY, 16 * DAY, 1200)
    deliver(watched, [(at, observation(at)) for at in later], [(at + 5, label(at, 0)) for at in later])
    assert "labels_full" not in blind_spots(watched)


@settings(max_examples=12)
@given(st.lists(st.integers(0, 700), max_size=4), st.sampled_from([{}, {"default": 0}, {"keep": "last"}]))
def test_restarts_change_nothing_with_lost_labels_and_two_versions(cuts, keys):
    rng = np.random.default_rng(0)
    observations = [(at / 2, observation(at // 2, model_version=at % 2)) for at in range(1400)]
    delays = np.where(rng.random(700) < 0.005, 150, rng.integers(-2, 3, 700)) + 0.25
    labels = sorted((id + delays[id] + id / 1e4, label(id, rng.normal())) for id in range(700) if id % 300 != 50)
    calm, shaken = (monitor({"wait": "200s", **keys}, batch={"size": 7}) for _ in range(2))
    deliver(calm, observations, labels)
    for start, end in zip([-9, *sorted(cuts)], [*sorted(cuts), 2000], strict=True):
        deliver(shaken, *([each for each in topic if start <= each[0] < end] for topic in (observations, labels)))
        shaken = saved_state.resume(reloaded(shaken), shaken.settings, None)
    assert +shaken.counts == +calm.counts
    assert [each.evidence for each in shaken.status().versions] == [each.evidence for each in calm.status().versions]
