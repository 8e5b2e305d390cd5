"""A scorer's work on one order: read its share of the partitions, score, and send blocks to the owner."""

import time
from collections.abc import Iterable
from contextlib import ExitStack

import numpy as np

from consumer.bundles.bundle import Bundle
from consumer.kafka.dead_letters import DeadLetters
from consumer.kafka.inputs import Inputs
from consumer.kafka.lease import Lease
from consumer.kafka.source import Reading, Source
from consumer.kafka.waiting import Pulse
from consumer.kafka.writer import FRAMING_BYTES, Outgoing, Writer
from consumer.pipeline.drift.plan import Plan
from consumer.pipeline.intake.block import Block, make_blocks
from consumer.pipeline.intake.intake import Intake
from consumer.runtime.context import Post
from consumer.runtime.stall import Stall
from consumer.scorers.assignment import Order
from consumer.scorers.packing import LETTER_FRAMING, pack

_MARK_INTERVAL = 1.0


class Shift:
    """It needs no transaction. An offset is marked only after its block has arrived, so a successor leaves no gap."""

    def __init__(self, post: Post, order: Order, bundle: Bundle | None, lease: Lease, pulse: Pulse) -> None:
        settings, clients = post.settings, post.clients
        self._post, self._order, self._lease, self._pulse = post, order, lease, pulse
        self._inputs, self._starts = Inputs.of(settings), dict(order.starts)
        self._indexes = {number: index for index, number in enumerate(self._starts)}
        self._intake = Intake(settings, Plan.make(settings, bundle), bundle, order.seed)
        self._room = min(order.room, clients.message_limit - FRAMING_BYTES)
        self._letters = DeadLetters(settings, self._room - LETTER_FRAMING)
        self._unwritten, self._unread = Stall(), Stall()
        while_writing = self._unwritten.guard(pulse, lambda: post.topic_watch.connected, "no scores get through")
        self._writer = Writer(clients, self._room, while_writing)
        self._source = Source(clients, self._inputs, post.log)
        self.topics = frozenset(self._inputs.place(number)[0] for number in self._starts)
        self.positions: dict[int, int] = {}
        """In the partitions that are ours."""
        self._astray: set[int] = set()
        self._marked: dict[int, int] = {}
        self._marked_at = time.monotonic()

    def adopt(self, features: list[str]) -> None:
        self._intake.scorer.found.adopt(features)

    def step(self) -> int:
        """How many records it took in."""
        self._unwritten.reset()
        self._take_share()
        self._source.follow(self.positions, self._astray)
        reading = self._source.read(self._post.clients.crowd.pace)
        self._send(self._score(reading))
        self._astray |= reading.out_of_range
        self._send(
            Block(each, self.positions[each], self.positions[each], astray=True) for each in reading.out_of_range
        )
        if self._unread.lasted(not reading.messages and self._is_behind()):
            self._post.log.warning("read_stalled", problem="the broker has records that the client does not fetch")
            self._source.forget()
        if time.monotonic() - self._marked_at >= _MARK_INTERVAL:
            self.mark()
        return len(reading.messages)

    def mark(self) -> None:
        self._writer.flush()
        if self.positions != self._marked:
            offsets = {self._inputs.place(number): position for number, position in self.positions.items()}
            self._lease.leave_marks(offsets, self._order.id)
        self._marked, self._marked_at = dict(self.positions), time.monotonic()

    def close(self) -> None:
        with ExitStack() as stack:
            stack.callback(self._source.close)
            self._writer.close()

    def _take_share(self) -> None:
        ours = {self._inputs.number(*place) for place in self._lease.held} & self._starts.keys()
        self.positions = {number: position for number, position in self.positions.items() if number in ours}
        self._astray &= ours
        if new := {self._inputs.place(number): number for number in ours - self.positions.keys()}:
            marks = self._lease.marks(list(new), self._order.id, self._pulse)
            self.positions |= {number: marks.get(place, self._starts[number]) for place, number in new.items()}

    def _score(self, reading: Reading) -> list[Block]:
        if not (reading.messages or reading.reached):
            return []
        records = self._post.as_json(reading.records, self._pulse)
        taken = self._intake.take(records, np.arange(len(records.offsets)))
        self._letters.remember(reading)
        letters = list(map(self._letters.letter, taken.rejections(records)))
        return make_blocks(
            self.positions, records, reading.reached, taken.rows, self._intake.scorer.found.names, letters
        )

    def _send(self, blocks: Iterable[Block]) -> None:
        topic, key = self._post.settings.scores_topic or "", self._order.id.encode()
        for block in blocks:
            for content in pack(block, self._room):
                self._writer.send(Outgoing(topic, key, content, partition=self._indexes[block.partition]))
            self.positions[block.partition] = block.end

    def _is_behind(self) -> bool:
        watch = self._post.topic_watch
        ends = watch.ends.now if watch.ends and watch.connected else {}
        return any(at < ends.get(number, 0) for number, at in self.positions.items() if number not in self._astray)
