"""Blocks and assignments, without a broker."""

import json

import numpy as np
import pytest

from consumer.common.errors import UserError
from consumer.decoding.records import Reason, Records
from consumer.pipeline.drift.plan import Plan
from consumer.pipeline.intake.block import DeadLetter, Learnt, ScoredBlock, make_blocks
from consumer.pipeline.intake.intake import Intake
from consumer.pipeline.monitor import Monitor
from consumer.pipeline.ordering.merge import Progress
from consumer.scorers.assignment import Assignment, digests
from consumer.scorers.inbox import Inbox
from consumer.scorers.packing import DEAD_LETTER_FRAMING, DamagedBlockError, pack, unpack
from consumer.state import saved_state
from tests.support.state_topic import reloaded
from tests.support.streams import monitor_settings

COUNT = 1500
SETTINGS = monitor_settings(sample=0.9, dedupe_window=50, triggers=["errors", "features"])


def partition(number):
    """One of two partitions. Their features differ in order and in one name. Every third offset is a commit marker."""
    rng, names = np.random.default_rng(number), [["a", "b", "c"], ["d", "b", "a"]][number]
    events = [
        {
            "id": f"{number}-{index - (index % 40 == 0)}",
            "model_version": f"v{index % 2}",
            "features": {name: ord(name) + rng.normal(3 * (name == "a" and index > 1000)) for name in names},
            "prediction": 0,
            "label": rng.normal(),
        }
        for index in range(COUNT)
    ]
    payloads = [b"bad" if index % 97 == 0 else json.dumps(event).encode() for index, event in enumerate(events)]
    places = np.arange(COUNT)
    return Records(payloads, np.full(COUNT, number), places * 3 // 2, 10**12 + places // 7)


def score(records, start, stop, room=10**6):
    """The blocks that a new scorer sends for a range of offsets."""
    first, records = (
        int(records.offsets[start - 1]) + 1 if start else 0,
        Records(*(each[start:stop] for each in records[:4])),
    )
    intake = Intake(SETTINGS, Plan.make(SETTINGS, None), None, 0)
    taken = intake.take(records, np.arange(len(records.offsets)))
    dead_letters = [DeadLetter(*each[:4], None, b"bad", [("why", None)]) for each in taken.rejections(records)]
    [block] = make_blocks({int(records.partitions[0]): first}, records, {}, taken, Learnt.of(intake), dead_letters)
    return list(pack(block, room))


def verdict(monitor):
    events = monitor.finish().events
    return events, monitor.counts, monitor.cursor.positions, [each.evidence for each in monitor.status().versions]


@pytest.mark.parametrize("seed", range(4))
def test_overlapping_blocks_in_any_interleaving_count_as_the_records_once(seed):
    rng, topic = np.random.default_rng(seed), [partition(0), partition(1)]
    direct, owner = Monitor(SETTINGS, None), Monitor(SETTINGS, None)
    rejected = sorted(each[:2] for records in topic for each in direct.accept(records))
    covered, dead_letters = [0, 0], []
    while min(covered) < COUNT:
        number = rng.integers(2)
        start = min(max(covered[number] - rng.integers(150), 0), COUNT - 1)
        stop = min(start + rng.integers(1, 400), COUNT)
        dead_letters += owner.accept_blocks([unpack(each) for each in score(topic[number], start, stop, room=2000)])
        covered[number] = max(covered[number], stop)
        if rng.random() < 0.2:
            owner = saved_state.resume(reloaded(owner), SETTINGS, None)
    expected = verdict(direct)
    assert [event["data"]["trigger"] for event in expected[0]] == ["feature:a"] * 2
    assert verdict(owner) == expected
    assert sorted(each[:2] for each in dead_letters) == rejected


def test_a_partition_that_no_scorer_answers_holds_the_others_back():
    owner = Monitor(SETTINGS, None)
    owner.accept_blocks([unpack(each) for each in score(partition(0), 0, COUNT)])
    owner.advance({0: Progress(False, 3 * COUNT), 1: Progress(True, 3 * COUNT)}, 0.0)
    assert (owner.counts["read"], owner.counts["tested"]) == (COUNT, 0)


def test_a_block_is_cut_into_messages_that_fit_and_leave_no_gap():
    messages = score(partition(0), 0, COUNT, room=500)
    blocks = list(map(unpack, messages))
    assert max(map(len, messages)) <= 500
    assert [block.first for block in blocks] == [0, *(block.end for block in blocks[:-1])]
    assert sorted(np.concatenate([block.offsets() for block in blocks])) == partition(0).offsets.tolist()
    with pytest.raises(UserError, match=r"raise max\.message\.bytes"):
        score(partition(0), 1, 2, room=50)


def test_the_inbox_hands_a_flood_over_in_portions_and_stops_its_fetching():
    [message] = score(partition(0), 0, COUNT)
    inbox, rows = Inbox(3, 3_000_000), len(unpack(message).rows)
    for _ in range(100):
        inbox.add(0, message)
    inbox.add(1, message)
    assert (inbox.full, list(inbox.take([2]))) == ({0}, [])
    portions = []
    while inbox.holds(0):
        portions.append(sum(len(block.rows) for block in inbox.take([0])))
    assert (sum(portions), inbox.full, inbox.holds(1)) == (100 * rows, set(), True)
    assert max(portions) <= 10_000 + rows


def test_the_largest_dead_letter_fits_a_block():
    dead_letter = DeadLetter(1 << 20, 2**62, Reason.TOO_MANY_VERSIONS, "\U0001f600" * 500, b"", b"x" * 100_000, [])
    [message] = pack(ScoredBlock(1 << 20, 2**62, 2**62 + 1, dead_letters=[dead_letter]), 100_000 + DEAD_LETTER_FRAMING)
    assert unpack(message).dead_letters == [dead_letter]


def test_a_damaged_block_is_refused():
    [message] = score(partition(0), 0, 20)
    for content in (b"", b"{}", message[:-1], message + b"x"):
        with pytest.raises(DamagedBlockError):
            unpack(content)


def test_a_scorer_follows_an_assignment_only_with_the_owners_bundle_and_settings():
    assignment = Assignment.decode(Assignment("id", "abc", digests(SETTINGS), 2**64 - 1, [(0, 5)], [], 1000).encode())
    same = {"sample": 0.9, "dedupe_window": 7, "triggers": ["errors", "features"]}
    assignment.check(monitor_settings(**same, lifespan=99, batch={"size": 5}), "abc")
    with pytest.raises(UserError, match="the owner runs the bundle abc, and this scorer has def"):
        assignment.check(SETTINGS, "def")
    with pytest.raises(UserError, match="another value of `measure`, `fields`"):
        assignment.check(monitor_settings(**same, measure="absolute-residual", fields={"label": "y"}), "abc")


@pytest.mark.parametrize(
    ("content", "words"),
    [(b'{"format": 1}', "has format 1"), (b'{"format": 2}', "not written"), (b"\xff", "not written")],
)
def test_a_strange_assignment_is_refused(content, words):
    with pytest.raises(UserError, match=words):
        Assignment.decode(content)
