import itertools

import pytest
from confluent_kafka import KafkaError, KafkaException

from consumer.kafka.waiting import retrying
from consumer.runtime.stall import StallTimer, WriteTimer


def test_only_an_unbroken_wait_counts_and_it_is_reported_once():
    calls = [(0, True), (20, False), (30, True), (50, True), (56, True), (57, True), (70, "reset"), (90, True)]
    times = iter(at for at, due in calls if due != "reset")
    stall = StallTimer(lambda: next(times))
    assert [at for at, due in calls if (stall.reset() if due == "reset" else stall.lasted(due))] == [56]


def test_a_stall_ends_a_call_that_is_being_retried():
    times, calls = itertools.count(step=10), []
    guarded = StallTimer(lambda: next(times)).guard(lambda: None, lambda: True, "the transaction is stuck")

    def commit():
        calls.append(True)
        assert len(calls) < 20
        guarded()  # as while the call waits in its thread
        raise KafkaException(KafkaError(KafkaError._TIMED_OUT))

    with pytest.raises(KafkaException, match="the transaction is stuck"):
        retrying(commit, lambda: None)
    assert len(calls) == 4


def test_the_write_timer_runs_on_through_commits_that_stop_short_of_the_same_events():
    now = [0.0]
    timer = WriteTimer(lambda: now[0])
    for now[0] in (0, 30, 60):
        timer.start({0: 10})
        timer.note_commit({0: 10})
        timer.start({0: 50})
        timer.note_error()
    assert (timer.seconds, timer.stalled) == (60, True)
    timer.note_commit({0: 50})
    assert (timer.seconds, timer.stalled) == (0, False)


def test_the_write_timer_stops_when_commits_go_on_from_an_earlier_place():
    now = [0.0]
    timer = WriteTimer(lambda: now[0])
    timer.start({0: 1000})
    timer.note_error()
    seconds = []
    for now[0] in (5, 10, 16):
        timer.note_commit({0: 1})
        seconds.append(timer.seconds)
    assert seconds == [5, 10, 0]
