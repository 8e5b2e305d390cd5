import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from consumer.common import archive
from consumer.pipeline.ordering import merge as merge_module
from consumer.pipeline.ordering.merge import Merge, Progress
from consumer.pipeline.rows import Rows


def rows(partition, times, start=0):
    count = len(times)
    return Rows(
        np.full(count, partition),
        np.arange(start, start + count),
        np.array(times, np.int64),
        np.zeros(count, np.int64),
        np.full(count, "v", object),
        np.zeros((count, 1)),
        np.zeros((count, 0), np.float32),
        np.zeros((count, 0), np.float32),
    )


def places(merged):
    return list(zip(merged.partitions.tolist(), merged.offsets.tolist(), strict=True))


def merge_backlog(logs, fetch_seed, restarts=False):
    """Reads the logs in runs of random length from random partitions."""
    rng, merge, read, merged = np.random.default_rng(fetch_seed), Merge(0), [0] * len(logs), []
    while unread := [each for each, log in enumerate(logs) if read[each] < len(log) and each not in merge.paused]:
        partition = rng.choice(unread)
        run = logs[partition][read[partition] : read[partition] + rng.integers(1, 2 + len(logs[partition]) // 3)]
        merge.add(rows(partition, run, read[partition]))
        read[partition] += len(run)
        merged += places(
            merge.release({each: Progress(read[each] < len(log), len(log)) for each, log in enumerate(logs)})
        )
        if restarts:
            saved, merge = archive.pack(merge.state()), Merge(0)
            merge.load_state(archive.unpack(saved))
    return merged


LOGS = st.lists(st.lists(st.integers(0, 40) | st.just(10**13), max_size=80), min_size=1, max_size=4)


@given(LOGS, st.integers(0, 99))
def test_every_row_comes_once_in_an_order_that_fetching_and_restarts_do_not_change(logs, fetch_seed):
    merged = merge_backlog(logs, fetch_seed, restarts=True)
    assert merged == merge_backlog(logs, 100)
    for partition, log in enumerate(logs):
        assert [offset for each, offset in merged if each == partition] == list(range(len(log)))


@given(LOGS, st.integers(0, 99))
def test_partitions_in_time_order_merge_into_time_order(logs, fetch_seed):
    logs = [sorted(log) for log in logs]
    times = [logs[partition][offset] for partition, offset in merge_backlog(logs, fetch_seed)]
    assert times == sorted(times)


def test_a_tie_favours_no_partition_whatever_their_sizes():
    merged = np.array(merge_backlog([[5] * 9000, [5] * 1000], 0))
    shares = (merged[:, 0] == 1).reshape(10, -1).mean(axis=1)
    assert np.abs(shares - 0.1).max() < 4 * np.sqrt(0.1 * 0.9 / 1000)


def test_it_waits_for_a_backlog_but_only_briefly_for_an_idle_partition():
    merge = Merge(0)
    merge.add(rows(0, range(100)))
    assert len(merge.release({0: Progress(False, 100), 1: Progress(True, 50)})) == 0
    assert len(merge.release({0: Progress(False, 60), 1: Progress(False, 0)})) == 60
    assert len(merge.release({0: Progress(False, 100), 1: Progress(False, 0)})) == 40


def test_wrong_dates_in_a_backlog_disturb_nothing_else():
    logs = [list(range(0, 2000, 2)), list(range(1, 2000, 2))]
    true_times = [log.copy() for log in logs]
    logs[0][0] = logs[0][300] = 10**13
    logs[1][600] = -(10**13)
    times = np.array([true_times[partition][offset] for partition, offset in merge_backlog(logs, 0)])
    assert np.abs(times - np.arange(2000)).max() <= 4


def test_a_partition_far_ahead_is_paused_until_the_others_catch_up(monkeypatch):
    monkeypatch.setattr(merge_module, "SOFT_LIMIT", 2000)
    merge, behind = Merge(0), {0: Progress(True, 9000), 1: Progress(True, 9000)}
    merge.add(rows(0, range(1500)))
    merge.release(behind)
    assert merge.paused == {0}
    merge.add(rows(1, range(1400)))
    merge.release(behind)
    assert merge.paused == set()


def test_endless_ties_are_let_go_at_the_hard_limit(monkeypatch):
    monkeypatch.setattr(merge_module, "HARD_LIMIT", 1000)
    merge = Merge(0)
    merge.add(Rows.join([rows(0, [5] * 600), rows(1, [5] * 600)]))
    assert len(merge.release({0: Progress(True, 9000), 1: Progress(True, 9000)})) == 1200
    assert merge.overflows == 1
