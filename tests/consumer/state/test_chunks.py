"""The stored form of a state: a snapshot, the deltas since, and the head that vouches for them."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from consumer.pipeline.monitor import Monitor
from consumer.state import saved_state
from consumer.state.chunks import Chunks, Head
from consumer.state.errors import DamagedStateError
from detectors.common.arrays import QUEUE_START
from tests.stored import FOLDER
from tests.support.late import deliver, label, observation
from tests.support.state_topic import StateTopic
from tests.support.streams import feed, judged, monitor_settings

SCALARS = st.none() | st.booleans() | st.integers(-1, 2) | st.sampled_from([0.0, -0.0, 1.0, "delete", "\ud800", 2**64])
ARRAYS = arrays.arrays(
    st.sampled_from(["f8", "f4", "i8", "u1", "?"]),
    st.sampled_from([(0,), (3,), (5,), (300,), (0, 2), (200, 2), (2, 0)]),
)
VALUES = st.recursive(
    SCALARS | ARRAYS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from("ab"), inner),
    max_leaves=6,
)
STATES = st.fixed_dictionaries({"a": VALUES, "b": ARRAYS}, optional={QUEUE_START: st.integers(0, 4)})


def exactly(state):
    """A form in which only the very same bits are equal."""
    if isinstance(state, np.ndarray):
        return state.dtype.str, state.shape, state.tobytes()
    if isinstance(state, dict):
        return {key: exactly(value) for key, value in state.items()}
    return list(map(exactly, state)) if isinstance(state, list | tuple) else json.dumps(state)


def twelve_features(rng, count):
    rows = rng.normal(size=(count, 14)).tolist()
    events = ({"features": dict(zip("abcdefghijkl", row, strict=False)), "prediction": row[12]} for row in rows)
    return [json.dumps({**event, "label": event["prediction"] + rng.normal()}).encode() for event in events]


@given(st.lists(st.tuples(STATES, st.booleans()), min_size=1, max_size=6), st.integers(20, 2000))
def test_any_run_of_states_is_restored_bit_for_bit(commits, room):
    topic = StateTopic(room=room)
    for state, restart in commits:
        topic.save(state)
        assert exactly(Chunks().read(topic.values)) == exactly(state)
        assert all(len(value) <= room for index, value in topic.values.items() if index)
        if restart:
            topic.load()


def test_a_queue_that_moves_and_is_patched_in_place_is_restored_through_snapshots_and_restarts():
    rng, topic, queue, start, snapshots = np.random.default_rng(0), StateTopic(), np.empty((0, 3)), 0, 0
    for commit in range(1500):
        dropped = min(int(rng.integers(30)), len(queue))
        queue, start = np.vstack([queue[dropped:], rng.normal(size=(rng.integers(31), 3))]), start + dropped
        queue[rng.integers(len(queue), size=min(len(queue), 3)), 1] = np.nan
        topic.save(state := {"rows": queue, QUEUE_START: start})
        snapshots += Head.decode(topic.values[0]).commits == 1
        if commit % 97 == 0:
            assert exactly(topic.load()) == exactly(state)
    assert 3 <= snapshots <= 6


@pytest.mark.parametrize("keys", [{}, {"fields": {"segment": "features.shop"}}, {"min_gain": 0.05}])
def test_idle_versions_are_skipped_and_still_saved_as_they_are(keys):
    settings, topic = monitor_settings(max_versions=1, batch={"size": 100, "max_wait": "5s"}, **keys), StateTopic()
    monitor = Monitor(settings, None)
    for second, version in enumerate([0, 1, 2, 2, 2, 2, 2, 3, 4, 2, 5, 6, 6, 6, 6, 6, 6, 7]):
        feed(monitor, judged(330, seed=second, model_version=version, features={"shop": "a"}), second)
        topic.save(monitor.state())
        saved = Chunks().read(topic.values)
        tests = {each["version"]: each for each in saved["versions"]["tests"]}
        for name, test in monitor.stages.versions.tests.items():
            assert exactly({**test.state(), "presence": tests[name]["presence"]}) == exactly(tests[name])
        assert list(Monitor.from_state(saved, settings, None).stages.versions.tests) == [*monitor.stages.versions.tests]
    assert list(tests) == ["7", "5", "2", "6"]


def test_evicting_a_version_does_not_write_the_others_again():
    rng, topic, monitor, sizes = np.random.default_rng(0), StateTopic(), Monitor(monitor_settings(), None), []
    for version in range(36):
        feed(monitor, [b'{"model_version":%d,%b' % (version, each[1:]) for each in twelve_features(rng, 200)])
        sizes.append(topic.save(monitor.state()))
    assert len(monitor.stages.versions.tests) == 32
    assert 0 < max(sizes[32:]) < 2 * max(sizes[:32])


def test_a_state_that_is_changed_in_place_is_still_compared_with_the_saved_one():
    topic, state = StateTopic(), {"counts": np.zeros(500, np.int64), "names": ["a"]}
    topic.save(state)
    for changed in (state, topic.load()):
        changed["counts"][7] += 5
        changed["names"].append("b")
        topic.save(changed)
        assert exactly(Chunks().read(topic.values)) == exactly(changed)


@given(st.data())
def test_any_changed_byte_and_any_lost_chunk_is_noticed(data):
    topic = StateTopic(room=100)
    for count in (30, 40, 50):
        topic.save({"rows": np.sqrt(np.arange(count))})
    chunks = topic.values
    index = data.draw(st.sampled_from(sorted(chunks)))
    changed = bytearray(chunks[index])
    changed[data.draw(st.integers(0, len(changed) - 1))] ^= data.draw(st.integers(1, 255))
    for damaged in ({**chunks, index: bytes(changed)}, {key: chunks[key] for key in chunks if key != max(index, 1)}):
        with pytest.raises(DamagedStateError):
            Chunks().read(damaged)


@given(st.data())
def test_a_changed_byte_in_format_1_is_noticed(data):
    changed = bytearray((FOLDER / "bundle-1-state-1" / "plain.state").read_bytes())
    changed[data.draw(st.integers(0, 60) | st.integers(0, len(changed) - 1))] ^= data.draw(st.integers(1, 255))
    with pytest.raises(DamagedStateError):
        Chunks().read({0: bytes(changed)})


def test_a_later_format_asks_for_an_upgrade():
    head = Head().encode()
    with pytest.raises(DamagedStateError, match=r"format 9 .* upgrade"):
        Chunks().read({0: head[:5] + b"\x09" + head[6:]})


def test_other_data_is_refused():
    with pytest.raises(DamagedStateError, match="not written by retrainwatch"):
        Chunks().read({0: b"junk"})


def test_an_unchanged_monitor_writes_nothing_even_after_a_restore():
    monitor, topic = Monitor(monitor_settings(dedupe_window=10), None), StateTopic()
    feed(monitor, twelve_features(np.random.default_rng(0), 550))
    assert topic.save(saved_state.of(monitor)) > 10_000
    assert topic.save(saved_state.of(monitor)) == 0
    assert topic.save(saved_state.of(saved_state.resume(topic.load(), monitor.settings, None))) == 0


@pytest.mark.lengthy
@pytest.mark.parametrize("keys", [{}, {"triggers": ["errors", "features"]}], ids=["default", "features trigger"])
def test_ten_minutes_at_five_events_a_second_stay_within_the_hourly_budget(keys):
    rng, monitor, topic = np.random.default_rng(0), Monitor(monitor_settings(**keys), None), StateTopic()
    feed(monitor, twelve_features(rng, 5000))
    topic.save(saved_state.of(monitor))
    written = 0
    for commit in range(1200):
        feed(monitor, twelve_features(rng, 2 + commit % 2))
        written += topic.save(saved_state.of(monitor))
    assert 6 * written < 10e6
    assert exactly(topic.load()) == exactly(saved_state.of(monitor))


def test_a_commit_does_not_grow_with_the_labels_that_are_pending():
    def bytes_per_commit(pending):
        settings = monitor_settings(
            labels={"topic": "l", "wait": pending / 100, "max_pending": 10**6}, dedupe_window=pending
        )
        monitor, topic, rng = Monitor(settings, None), StateTopic(), np.random.default_rng(0)

        def commit(start, end):
            ids = range(start, end)
            observed = [(id / 100, observation(id, rng.normal(), model_version="ab"[id % 3 == 0])) for id in ids]
            deliver(monitor, observed, [(id / 100, label(id - pending // 2, 1.0)) for id in ids if id % 10 == 0])
            return topic.save(saved_state.of(monitor))

        commit(0, 2 * pending)
        monitor = saved_state.resume(topic.load(), settings, None)
        return np.mean([commit(start, start + 50) for start in range(2 * pending, 2 * pending + 1000, 50)])

    assert bytes_per_commit(40_000) < 1.2 * bytes_per_commit(2000)
