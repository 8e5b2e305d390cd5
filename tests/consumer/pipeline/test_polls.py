"""The same records give the same events, however they are cut into polls."""

import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from consumer.pipeline.monitor import Monitor
from consumer.state import saved_state
from tests.support.scenarios import CLASSES, GAIN, LATE, ON_FEATURES, SEGMENTS, Scenario, flattened, poll, read
from tests.support.state_topic import reloaded

_FIXED = {"schedule": "fixed", "lifespan": 1530}
_WINDOWS = {"batch": {"window": "200s"}}
_ROLLOUT = ((0, "v1"), (1250, "v2"), (1600, "v1"), (1900, "v3"))
_ONE_AFTER_ANOTHER = tuple((450 * number, f"v{number}") for number in range(6))


def assert_same(events, expected):
    def rounded(value):
        """Sums of floats may be rounded otherwise."""
        return pytest.approx(value, rel=1e-4, abs=1e-6) if isinstance(value, float) else value

    assert flattened(events) == {path: rounded(value) for path, value in flattened(expected).items()}


def read_with_restarts(scenario, size):
    monitor, records, events = Monitor(scenario.settings(), None), scenario.records(), []
    for start in range(0, len(records), size):
        events += poll(monitor, records[start : start + size])
        monitor = saved_state.resume(reloaded(monitor), monitor.settings, None)
    return events


def merged(parts):
    return {key: value for part in parts for key, value in part.items()}


CHANGES = st.none() | st.integers(300, 1700)
OPTIONS = [GAIN, SEGMENTS, LATE, ON_FEATURES, CLASSES, _FIXED, _WINDOWS, {"max_versions": 1}, {"tolerance": 0.1}]
SCENARIOS = st.builds(
    Scenario,
    keys=st.tuples(*(st.sampled_from([{}, option]) for option in OPTIONS)).map(merged),
    count=st.just(2600),
    noisier=CHANGES,
    slope=st.integers(300, 1700),
    moved=CHANGES,
    changed_shops=st.integers(1, 3),
    versions=st.sampled_from([(), _ROLLOUT, _ONE_AFTER_ANOTHER]),
)


@pytest.mark.lengthy
@settings(max_examples=15, phases=[Phase.generate])
@given(SCENARIOS, st.integers(20, 150))
def test_small_polls_large_polls_and_restarts_give_the_same_events(scenario, size):
    records = scenario.records()
    at_once = read(Monitor(scenario.settings(), None), records, len(records))
    assert_same(read(Monitor(scenario.settings(), None), records, size), at_once)
    assert_same(read_with_restarts(scenario, 7 * size), at_once)


def test_the_end_of_the_lifespan_sees_no_inputs_beyond_its_place():
    scenario = Scenario(SEGMENTS | LATE | ON_FEATURES | _FIXED | _WINDOWS, count=2600, moved=1750)
    records = scenario.records()
    in_small_polls = read(Monitor(scenario.settings(), None), records, 23)
    assert [event["data"]["reason"] for event in in_small_polls] == ["lifespan", "drift"]
    for size in (1000, len(records)):
        assert_same(read(Monitor(scenario.settings(), None), records, size), in_small_polls)


class SlowTrainer(ThreadPoolExecutor):
    def submit(self, job):
        return super().submit(lambda: time.sleep(0.002) or job())


def test_more_held_segments_than_places_take_the_same_turns_at_any_speed():
    scenario = Scenario(SEGMENTS | GAIN, count=17_000, slope=2000, shops=18, changed_shops=18)
    records = scenario.records()
    expected = read(Monitor(scenario.settings(), None), records, 5000)
    assert len({event["data"]["segment"] for event in expected} - {None}) > 16
    with SlowTrainer(1) as trainer:
        monitor = Monitor(scenario.settings(), None)
        monitor.trainer = trainer
        events = read(monitor, records, 500)
        while monitor.estimates_due:
            events += monitor.advance({}, 0.0).events
    assert_same(events, expected)
