import gc
import json
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from consumer.bundles.bundle import load_bundle
from consumer.decoding.records import BadEventError, Reason, Records
from consumer.pipeline.monitor import Monitor
from consumer.pipeline.ordering.merge import Progress
from consumer.state import saved_state
from tests.support.state_topic import reloaded
from tests.support.streams import feed, judged, linear_bundle, linear_events, monitor_settings

DAY = 86_400


def monitor(**keys):
    return Monitor(monitor_settings(**keys), None)


def ages(watched):
    return {version.version: version.age for version in watched.status().versions}


def restarted(watched):
    saved = reloaded(watched)
    return saved_state.resume(saved, watched.settings, watched.bundle)


def test_a_batch_closes_by_size_or_by_its_first_rows_wait():
    watched = monitor(batch={"size": 100, "max_wait": "30s"})
    feed(watched, judged(130), now=0)
    feed(watched, judged(10), now=29)
    assert (watched.counts["tested"], watched.status().buffered) == (100, 40)
    feed(watched, [], now=30)
    assert (watched.counts["tested"], watched.status().buffered) == (140, 0)


def timed(payloads, seconds):
    return [json.dumps({**json.loads(each), "at": at}).encode() for each, at in zip(payloads, seconds, strict=True)]


def test_a_window_closes_by_event_time_through_restarts_and_wrong_dates():
    seconds = (DAY * (20_000 + np.arange(1000) / 300)).tolist()
    seconds[5], seconds[100], seconds[450] = 4e9, 4e9, 1e5
    payloads, watched, tested = (
        timed(judged(1000), seconds),
        monitor(batch={"window": "1d"}, fields={"time": "at"}),
        set(),
    )
    for start in range(0, 1000, 37):
        feed(watched, payloads[start : start + 37], now=start)
        watched = restarted(watched)
        tested.add(watched.counts["tested"])
    assert (tested, watched.status().buffered) == ({0, 300, 600, 900}, 100)


def test_windows_hide_a_daily_cycle_whatever_the_traffic():
    rng = np.random.default_rng(0)
    days = np.concatenate([day + np.sort(rng.random(rng.integers(300, 1500))) for day in range(20_000, 20_030)])
    labels = np.sin(2 * np.pi * days) + rng.normal(size=len(days))
    payloads = timed([json.dumps({"prediction": 0, "label": each}) for each in labels.tolist()], (DAY * days).tolist())
    assert feed(monitor(batch={"window": "1d"}, fields={"time": "at"}), payloads)[0] == []
    assert feed(monitor(batch={"size": 300}), payloads)[0] != []


def test_a_window_that_outgrows_the_batch_size_is_cut_and_counted():
    watched = monitor(batch={"window": "1d", "size": 100})
    feed(watched, judged(350))
    assert (watched.counts["tested"], watched.windows_cut_short) == (300, 3)


def test_shuffling_hides_order_within_a_batch():
    rng = np.random.default_rng(0)
    labels = np.sort(rng.normal(size=(40, 500)), axis=1).ravel().tolist()
    payloads = [json.dumps({"prediction": 0, "label": label}).encode() for label in labels]
    assert len(feed(monitor(batch={"size": 1}), payloads)[0]) == 1
    assert feed(monitor(batch={"size": 500}), payloads)[0] == []


def test_sampling_keeps_its_share_and_ignores_the_values():
    first, second = monitor(sample=0.25), monitor(sample=0.25)
    feed(first, judged(20_000))
    feed(second, judged(20_000, shift=50, seed=1))
    assert first.counts["unsampled"] == second.counts["unsampled"] == pytest.approx(15_000, abs=250)


def test_repeated_ids_are_dropped_within_the_window_only():
    watched = monitor(dedupe_window=2)
    ids = ["a", "a", "b", None, None, "a", "c", "a"]
    feed(watched, [json.dumps({"id": each, "prediction": 0, "label": 1}).encode() for each in ids])
    assert (watched.counts["duplicate"], watched.status().buffered) == (2, 6)


def test_a_record_that_is_delivered_again_is_not_counted_again():
    watched, offsets = monitor(), np.arange(50)
    records = Records([b"bad", *judged(49)], offsets * 0, offsets, offsets)
    assert (len(watched.accept(records)), len(watched.accept(records))) == (1, 0)
    assert (watched.counts["read"], watched.status().buffered) == (50, 49)


def test_the_alarm_holds_with_one_event_until_another_version_takes_over():
    watched = monitor()
    events, _ = feed(watched, judged(500, model_version="v1") + judged(500, shift=2, seed=1, model_version="v1"))
    assert [event["data"]["model_version"] for event in events] == ["v1"]
    assert events[0]["data"]["offsets"] == [{"topic": "in", "partition": 0, "offset": 600}]
    assert feed(watched, judged(500, shift=9, seed=2, model_version="v1"))[0] == []
    assert watched.status().retrain_required

    assert feed(watched, judged(500, shift=2, seed=3, model_version="v2"))[0] == []
    assert (watched.status().retrain_required, ages(watched)) == (False, {"v2": 500})
    assert feed(watched, judged(500, shift=9, seed=4, model_version="v1"))[0] == []
    assert watched.status().retrain_required


def test_a_rare_canary_stays_in_service_between_its_events():
    watched = monitor(batch={"size": 1})
    for turn in range(5):
        feed(watched, judged(1, seed=turn, model_version="canary") + judged(300, seed=turn, model_version="main"))
    assert ages(watched) == {"canary": 5, "main": 1500}


def test_replaced_versions_give_up_their_places_and_lose_no_row():
    watched = monitor(max_versions=2)
    for version in range(10):
        assert feed(watched, judged(150, seed=version, model_version=version)) == ([], [])
    assert watched.counts["tested"] + watched.status().buffered == 1500


def test_the_events_id_does_not_depend_on_chance():
    stream = judged(500) + judged(500, shift=2, seed=1)
    ids = [feed(monitor(**keys), stream)[0][0]["id"] for keys in ({"seed": 1}, {"seed": 2}, {"name": "other"})]
    assert ids[0] == ids[1] != ids[2]


def test_a_new_bundle_scores_the_rows_that_waited_in_the_merge(tmp_path):
    old, new = (load_bundle(linear_bundle(tmp_path / f"{seed}.bundle", seed=seed)) for seed in (1, 2))
    watched, offsets = Monitor(monitor_settings(), old), np.arange(101)
    records = Records([*linear_events(50), b"bad", *linear_events(50, seed=1)], offsets * 0, offsets, offsets)
    assert len(watched.accept(records)) == 1
    watched.advance({0: Progress(False, 101), 1: Progress(True, 0)}, 0)

    watched.replace_bundle(new)
    watched = restarted(watched)
    assert watched.cursor.positions == {0: 0}
    assert watched.accept(records) == []
    watched.finish()
    assert (ages(watched), watched.counts["read"]) == ({new.version: 100}, 101)


@pytest.mark.lengthy
@settings(max_examples=25)
@given(st.lists(st.integers(0, 1500), max_size=6), st.integers(1, 200), st.sampled_from([1, 0.7]))
def test_restarts_at_any_points_change_no_event_count_or_evidence(cuts, batch, share):
    rng = np.random.default_rng(0)
    payloads = [
        json.dumps(
            {"id": int(rng.integers(4000)), "prediction": 0, "label": label, "model_version": int(rng.integers(2))}
        ).encode()
        for label in (rng.normal(size=1500) + 3 * (np.arange(1500) > 700)).tolist()
    ]
    payloads[::97] = [b"bad"] * len(payloads[::97])
    keys = {"batch": {"size": batch}, "sample": share, "dedupe_window": 100}
    calm, shaken, events = monitor(**keys), monitor(**keys), []
    expected, _ = feed(calm, payloads)
    for start, end in zip([0, *sorted(cuts)], [*sorted(cuts), 1500], strict=True):
        events += feed(shaken, payloads[start:end])[0]
        shaken = restarted(shaken)
    assert sorted(events, key=str) == sorted(expected, key=str)
    assert shaken.state()["counts"] == calm.state()["counts"]
    assert [version.evidence for version in shaken.status().versions] == [
        version.evidence for version in calm.status().versions
    ]


@pytest.mark.parametrize(
    "bad",
    [
        b"not JSON",
        b"\xff",
        b'{"prediction": 1}',
        b'{"prediction": 1, "label": "text"}',
        b'{"prediction": 4e38, "label": 1}',
        b'{"prediction": 1, "label": 1, "model_version": "\\ud800"}',
        (Reason.UNKNOWN_SCHEMA, "the registry has no schema 7"),
    ],
    ids=str,
)
def test_a_bad_event_does_not_keep_its_neighbours_in_memory(bad):
    """The service seldom runs the garbage collector, so a cycle through an exception would leak every batch."""
    watched, (neighbour,) = monitor(), judged(1)
    feed(watched, judged(3))
    feed(watched, judged(3))  # compiling leaves cycles of its own
    holders = sys.getrefcount(neighbour)
    gc.disable()
    try:
        rejections = feed(watched, [neighbour, bad if isinstance(bad, bytes) else BadEventError(*bad)])[1]
        assert (len(rejections), sys.getrefcount(neighbour)) == (1, holders)
    finally:
        gc.enable()
