"""Live streams whose times are wrong. Each partition has residuals of its own, so any disorder raises an alarm."""

import numpy as np
import pytest

from consumer.decoding.records import Records
from consumer.pipeline.monitor import Monitor
from consumer.pipeline.ordering.progress import Progress
from consumer.state import saved_state
from tests.support.state_topic import reloaded
from tests.support.streams import blind_spots, encoded, monitor_settings

START, HOUR, DAY, YEAR = 1_800_000_000_000, 3_600_000, 86_400_000, 3 * 10**10
PER_STEP, STEPS_A_SECOND = 60, 5
FAULTS = {
    "a slow clock": lambda times, partitions: times - HOUR * (partitions == 1),
    "a fast clock": lambda times, partitions: times + YEAR * (partitions == 1),
    "only a date": lambda times, partitions: times // DAY * DAY,
}


class Live:
    def __init__(self, **keys):
        self.monitor, self.rng = Monitor(monitor_settings(**keys), None), np.random.default_rng(0)
        self.ends, self.unread, self.events, self.step = [np.zeros(3, np.int64)], [], [], 0

    def run(self, seconds, fault=lambda times, _: times, shift=0.0, reading=True):
        for _ in range(round(seconds * STEPS_A_SECOND)):
            partitions, self.step = self.rng.integers(3, size=PER_STEP), self.step + 1
            times = fault(START + 200 * self.step + np.arange(PER_STEP) * 200 // PER_STEP, partitions)
            labels = self.rng.normal(2 * partitions + shift)
            for each in range(3):
                payloads = encoded({"prediction": 0, "label": y} for y in labels[partitions == each].tolist())
                offsets = self.ends[-1][each] + np.arange(len(payloads))
                self.unread.append(Records(payloads, 0 * offsets + each, offsets, times[partitions == each]))
            self.ends.append(self.ends[-1] + np.bincount(partitions, minlength=3))
            if reading:
                self.read()

    def read(self):
        """A backlog comes a partition at a time."""
        settled, unread, self.unread = self.ends[max(len(self.ends) - 1 - STEPS_A_SECOND, 0)], self.unread, []
        for partition in range(3):
            for records in unread[partition::3]:
                self.monitor.accept(records)
            progress = {n: Progress(n > partition and len(unread) > 3, int(settled[n])) for n in range(3)}
            if partition == 2 or len(unread) > 3:
                self.events += self.monitor.advance(progress, self.step / STEPS_A_SECOND).events

    @property
    def waiting(self):
        return self.monitor.status().buffered / (PER_STEP * STEPS_A_SECOND)


@pytest.mark.parametrize("before", [0, 5])
@pytest.mark.parametrize("fault", FAULTS.values(), ids=FAULTS)
def test_the_fault_is_reported_raises_no_event_and_hides_no_change(fault, before):
    live = Live()
    live.run(before)
    live.run(10, fault)
    assert (live.events, list(blind_spots(live.monitor)), live.waiting < 2) == ([], ["wrong_times"], True)
    live.run(4, fault, reading=False)
    live.monitor = saved_state.resume(reloaded(live.monitor), live.monitor.settings, None)
    live.run(2, fault)
    assert (live.events, live.waiting < 2) == ([], True)
    live.run(2, fault, shift=3)
    assert len(live.events) == 1


def test_event_time_is_used_again_once_the_clocks_agree():
    live = Live()
    live.run(8, FAULTS["a slow clock"])
    live.run(40)
    assert (live.events, blind_spots(live.monitor), live.waiting < 1) == ([], {}, True)


@pytest.mark.parametrize("reading", [True, False], ids=["live", "in a backlog"])
@pytest.mark.parametrize("seconds", [0.2, 1.6])
def test_a_run_of_future_dates_holds_nothing_up(seconds, reading):
    live = Live()
    live.run(3)
    live.run(seconds, FAULTS["a fast clock"], reading=reading)
    live.run(10, reading=reading)
    live.run(1)
    assert (live.events, live.waiting < 2) == ([], True)


def test_a_history_that_is_loaded_faster_into_some_partitions_is_still_merged_by_time():
    watched, places = Monitor(monitor_settings(), None), np.arange(3000)
    labels = np.random.default_rng(0).normal([[0], [3]], size=(2, 3000)).tolist()
    for partition, first, end in [(0, 0, 3000), *((1, at, at + 30) for at in range(0, 3000, 30))]:
        payloads, at = encoded({"prediction": 0, "label": y} for y in labels[partition][first:end]), places[first:end]
        watched.accept(Records(payloads, 0 * at + partition, at, START + HOUR * at))
        progress = {0: Progress(False, 3000 * (first > 150)), 1: Progress(False, partition * max(first - 150, 0))}
        assert watched.advance(progress, first / 150).events == []
    assert (blind_spots(watched), watched.counts["tested"] > 5500) == ({}, True)
