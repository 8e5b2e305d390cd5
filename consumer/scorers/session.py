"""A scorer session: read the scorer's share of the partitions, score the events and send blocks to the owner."""

import time
from collections.abc import Iterable
from contextlib import ExitStack

import numpy as np

from consumer.bundles.bundle import Bundle
from consumer.common.heartbeat import Heartbeat
from consumer.kafka.dead_letters import DeadLetters
from consumer.kafka.failover import Failover
from consumer.kafka.inputs import Inputs
from consumer.kafka.lease import Lease
from consumer.kafka.source import Reading
from consumer.kafka.writer import FRAMING_BYTES, Outgoing, Writer
from consumer.pipeline.drift.plan import Plan
from consumer.pipeline.intake.block import Learnt, ScoredBlock, make_blocks
from consumer.pipeline.intake.intake import Intake
from consumer.runtime.context import WorkerContext
from consumer.runtime.stall import StallTimer
from consumer.scorers.assignment import Assignment
from consumer.scorers.packing import DEAD_LETTER_FRAMING, pack

_COMMIT_INTERVAL = 1.0


class ScorerSession:
    """A scorer's work under one assignment.

    It needs no transaction: an offset is committed only after its block is delivered, so the next scorer to get the
    partition leaves no gap.
    """

    def __init__(
        self, context: WorkerContext, assignment: Assignment, bundle: Bundle | None, lease: Lease, heartbeat: Heartbeat
    ) -> None:
        settings, clients = context.settings, context.clients
        self._failover = Failover(clients.membership, heartbeat)
        heartbeat = self._failover.heartbeat
        self._context, self._assignment, self._lease, self._heartbeat = context, assignment, lease, heartbeat
        self._inputs, self._starts = Inputs.of(settings), dict(assignment.starts)
        self._indexes = {number: index for index, number in enumerate(self._starts)}
        self._intake = Intake(settings, Plan.make(settings, bundle), bundle, assignment.seed)
        self._room = min(assignment.room, min(clients.message_limit, context.recovery.message_limit) - FRAMING_BYTES)
        self._dead_letters = DeadLetters(settings, self._room - DEAD_LETTER_FRAMING)
        self._unwritten, self._unread = StallTimer(), StallTimer()
        while_writing = self._unwritten.guard(heartbeat, lambda: context.topic_watch.connected, "no scores get through")
        self._writer = Writer(clients, self._room, while_writing)
        self._source = context.input_source()
        self.topics = frozenset(self._inputs.place(number)[0] for number in self._starts)
        self.positions: dict[int, int] = {}
        """The next offset to read in each partition that this scorer holds."""
        self._out_of_range: set[int] = set()
        self._committed: dict[int, int] = {}
        self._committed_at = time.monotonic()

    def adopt(self, features: list[str]) -> None:
        self._intake.scorer.found.adopt(features)

    def step(self) -> int:
        """Read, score and send once. Returns the number of records read."""
        self._unwritten.reset()
        self._failover.note_progress()
        self._take_share()
        self._source.follow(self.positions, self._out_of_range)
        reading = self._source.read(self._context.clients.limits.pace)
        self._send(self._score(reading))
        self._out_of_range |= reading.out_of_range
        self._send(
            ScoredBlock(each, self.positions[each], self.positions[each], out_of_range=True)
            for each in reading.out_of_range
        )
        if self._unread.lasted(not reading.messages and bool(self._behind())):
            self._source.revive(self._behind())
        if time.monotonic() - self._committed_at >= _COMMIT_INTERVAL:
            self.commit()
        return len(reading.messages)

    def commit(self) -> None:
        self._context.write_timer.start(self.positions)
        self._writer.flush()
        self._context.write_timer.note_commit(self.positions)
        if self.positions != self._committed:
            offsets = {self._inputs.place(number): position for number, position in self.positions.items()}
            self._lease.commit_offsets(offsets, self._assignment.id)
        self._committed, self._committed_at = dict(self.positions), time.monotonic()

    def close(self) -> None:
        with ExitStack() as stack:
            stack.callback(self._source.close)
            self._writer.close()

    def _take_share(self) -> None:
        """Follow a rebalance. A new partition starts at its committed offset, or else at the assignment's start."""
        ours = {self._inputs.number(*place) for place in self._lease.held} & self._starts.keys()
        self.positions = {number: position for number, position in self.positions.items() if number in ours}
        self._out_of_range &= ours
        if new := {self._inputs.place(number): number for number in ours - self.positions.keys()}:
            committed_offsets = self._lease.committed_offsets(list(new), self._assignment.id, self._heartbeat)
            self.positions |= {
                number: committed_offsets.get(place, self._starts[number]) for place, number in new.items()
            }

    def _score(self, reading: Reading) -> list[ScoredBlock]:
        if not (reading.messages or reading.reached):
            return []
        records = self._context.as_json(reading.records, self._heartbeat)
        taken = self._intake.take(records, np.arange(len(records.offsets)))
        self._dead_letters.remember(reading)
        dead_letters = list(map(self._dead_letters.dead_letter, taken.rejections(records)))
        return make_blocks(self.positions, records, reading.reached, taken, Learnt.of(self._intake), dead_letters)

    def _send(self, blocks: Iterable[ScoredBlock]) -> None:
        topic, key = self._context.settings.scores_topic or "", self._assignment.id.encode()
        for block in blocks:
            for content in pack(block, self._room):
                self._writer.send(Outgoing(topic, key, content, partition=self._indexes[block.partition]))
            self.positions[block.partition] = block.end

    def _behind(self) -> dict[int, int]:
        """The positions at which the broker has records."""
        watch = self._context.topic_watch
        ends = watch.ends.now if watch.ends and watch.connected else {}
        return {n: at for n, at in self.positions.items() if at < ends.get(n, 0) and n not in self._out_of_range}
