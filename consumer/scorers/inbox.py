"""The owner's buffer of blocks that are fetched but not yet passed to the merge.

A score may take as few as ten bytes, so one fetch can bring more rows than the merge may hold. They wait here, packed.
"""

from collections import deque
from collections.abc import Collection, Iterator

from consumer.pipeline.intake.block import ScoredBlock
from consumer.scorers.packing import unpack

_ROWS_AT_ONCE = 30_000
_LEAST_SHARE = 256 << 10


class Inbox:
    """A queue for each partition of the scores topic."""

    def __init__(self, partitions: int, most_bytes: int) -> None:
        self._queues = [deque[bytes]() for _ in range(partitions)]
        self._bytes = [0] * partitions
        self._share = max(most_bytes // max(partitions, 1), _LEAST_SHARE)
        self.full: set[int] = set()
        """The partitions that should not be fetched for now."""

    def holds(self, partition: int) -> bool:
        return bool(self._queues[partition])

    def add(self, partition: int, content: bytes) -> None:
        self._queues[partition].append(content)
        self._bytes[partition] += len(content)
        if self._bytes[partition] > self._share:
            self.full.add(partition)

    def take(self, partitions: Collection[int]) -> Iterator[ScoredBlock]:
        """Unpack about as many events from each of these partitions, and at least one block if it has any."""
        for partition in partitions:
            queue, events = self._queues[partition], 0
            while queue and events <= _ROWS_AT_ONCE // len(self._queues):
                self._bytes[partition] -= len(content := queue.popleft())
                yield (block := unpack(content))
                events += len(block.rows) + len(block.dead_letters) + 1
            if self._bytes[partition] <= self._share // 2:
                self.full.discard(partition)
