"""The owner's side of the scorer protocol: publishing the assignment, and reading the blocks scored under it."""

import secrets
from collections.abc import Collection, Mapping
from contextlib import suppress

from msgspec.structs import replace

from consumer.common.heartbeat import Heartbeat
from consumer.kafka import topics
from consumer.kafka.dead_letters import DeadLetters
from consumer.kafka.inputs import Inputs
from consumer.kafka.offsets import PastTheEndError, bounds, readable_from
from consumer.kafka.source import Source
from consumer.kafka.writer import FRAMING_BYTES, Outgoing
from consumer.pipeline.intake.block import ScoredBlock
from consumer.pipeline.monitor import Monitor
from consumer.runtime.context import WorkerContext
from consumer.runtime.feed import Feed
from consumer.scorers.assignment import Assignment, digests
from consumer.scorers.inbox import Inbox
from consumer.scorers.packing import DamagedBlockError


class ScoredFeed(Feed):
    """A feed of blocks from the scores topic.

    The cursor and the merge still use the input topic's offsets, as they do without scorers. So the merge waits for a
    slow scorer, and a duplicate block counts once. Any gap is repaired by a new assignment that starts at the cursor,
    so no position in the scores topic has to be saved.
    """

    def __init__(self, context: WorkerContext, room: int, heartbeat: Heartbeat) -> None:
        assert context.settings.scores_topic
        self._topic, self._room, self._admin = context.settings.scores_topic, room, context.clients.admin
        self._scores = Inputs({self._topic: 0})
        source = Source(context.clients, self._scores, context.log)
        super().__init__(context, source, DeadLetters(context.settings, room), heartbeat)

    def start(self, monitor: Monitor) -> None:
        self._known = set(monitor.cursor.positions)
        self._covered = self._skip_lost(monitor)
        """Per input partition, the offset up to which this assignment's blocks have come without a gap."""
        starts, room = sorted(self._covered.items()), self._room
        self._positions: dict[int, int] = {}
        """The next offset to read in each partition of the scores topic."""
        if starts:
            limit = topics.prepare(
                self._context.clients, [topics.Topic.for_scores(self._topic, len(starts))], self._heartbeat
            )
            ends, room = bounds(self._admin, self._scores, "latest", self._heartbeat), min(room, limit - FRAMING_BYTES)
            self._positions = {index: ends.get(index, 0) for index in range(len(starts))}
        self.source.forget()
        self._inbox = Inbox(len(starts), 2 * self._context.clients.limits.buffer_bytes)
        bundle, settings = monitor.bundle.version if monitor.bundle else None, digests(monitor.settings)
        features = list(monitor.found_features)
        self._publish(Assignment(secrets.token_hex(8), bundle, settings, monitor.seed, starts, features, room))
        self._log.info("order_given", id=self._assignment.id, partitions=len(starts))

    def read(self, monitor: Monitor, paused: Collection[int], wait: float) -> bool:
        wanted = {index: number for index, (number, _) in enumerate(self._assignment.starts) if number not in paused}
        expired = self._is_short(wanted) and self._fetch(0 if any(map(self._inbox.holds, wanted)) else wait)
        blocks, problem = ([], "scores left their topic before they were read") if expired else self._blocks(wanted)
        self._queue_dead_letters(monitor.accept_blocks(blocks) if blocks else ())
        if problem:
            self._log.warning("scores_missing", problem=f"{problem}, so the events will be scored again")
        if problem or monitor.cursor.positions.keys() != self._known:
            self.start(monitor)
        elif len(monitor.found_features) > len(self._assignment.features):
            self._publish(replace(self._assignment, features=list(monitor.found_features)))
        return bool(blocks)

    def revive(self, monitor: Monitor, behind: Mapping[int, int]) -> None:
        problem = "no scores come for records that the topic has; see that `retrainwatch score` runs, and read its log"
        self._log.warning("scores_overdue", problem=problem)
        with suppress(PastTheEndError):
            intact = readable_from(self._admin, self._scores, self._positions, self._heartbeat) == self._positions
            if intact and self._covered.keys() == self._known:
                self._publish(self._assignment)  # in case the scorers cannot find it
                return self.source.forget()
        self.start(monitor)

    def _publish(self, assignment: Assignment) -> None:
        self._assignment = assignment
        key = self._context.settings.name.encode()
        self.outbox.append(Outgoing(self._context.assignment_topic, key, assignment.encode(), partition=0))

    def _is_short(self, wanted: Mapping[int, int]) -> bool:
        """Whether to fetch: the inbox is empty, or has nothing for a partition that the merge will wait for."""
        empty = [number for index, number in wanted.items() if not self._inbox.holds(index)]
        ends = self._context.topic_watch.ends
        return len(empty) == len(wanted) or not ends or any(self._covered[n] < ends.now.get(n, 0) for n in empty)

    def _fetch(self, wait: float) -> bool:
        """Fetch the current assignment's blocks into the inbox. Returns whether retention deleted any unread."""
        self.source.follow(self._positions, self._inbox.full)
        reading, key = self.source.read(wait), self._assignment.id.encode()
        for message in reading.messages:
            index = message.partition() or 0
            self._positions[index] = (message.offset() or 0) + 1
            if message.key() == key:
                self._inbox.add(index, message.value() or b"")
        return bool(reading.out_of_range)

    def _blocks(self, partitions: Collection[int]) -> tuple[list[ScoredBlock], str]:
        """The next blocks in the inbox, up to the first gap or damaged block, and a description of that problem."""
        blocks = list[ScoredBlock]()
        try:
            for block in self._inbox.take(partitions):
                if block.out_of_range or block.first > self._covered.get(block.partition, -1):
                    return (
                        blocks,
                        "a scorer's offset is out of range" if block.out_of_range else "some scores never came",
                    )
                self._covered[block.partition] = max(block.end, self._covered[block.partition])
                blocks.append(block)
        except DamagedBlockError as error:
            return blocks, f"a block of scores is damaged ({error})"
        return blocks, ""
