"""Merging partitions by event time.

Kafka hands over a backlog in long runs from one partition. When keys correlate with the data, such runs look like
a change, so they are put back in the order in which they happened.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from consumer.pipeline.ordering.partition_buffer import EARLIEST, LATEST, NEIGHBOURS, PartitionBuffer
from consumer.pipeline.rows import Rows, by_partition
from consumer.pipeline.seeded_hash import TIES, hashed_uniforms, sort_within_groups
from detectors.common.arrays import State

SOFT_LIMIT = 120_000
"""The rows to buffer, divided among the partitions. One that is ahead of the others is paused at its share."""
HARD_LIMIT = 1_000_000
"""Above this many buffered rows, all are released. Only that many events with equal timestamps can cause it."""
_USUAL_INPUTS = 16
"""Both limits shrink for rows with more inputs than this, so that the memory that they take does not grow."""


class Progress(NamedTuple):
    """What the reader knows of one partition."""

    behind: bool
    """The broker has records that were not read yet."""
    settled: int
    """Offsets below this have been in the log so long that no other partition still awaits an older event."""


class Merge:
    """A watermark merge of the partition buffers. It waits for a partition with a backlog, and briefly for an idle one.

    On a backlog the output depends on the log and the seed alone, not on how the records were fetched.
    """

    def __init__(self, seed: int) -> None:
        self._seed = seed
        self._buffers: dict[int, PartitionBuffer] = {}
        self.paused: frozenset[int] = frozenset()
        """The partitions that the reader should pause."""
        self.soft_limit = SOFT_LIMIT
        self.overflows = 0

    def __len__(self) -> int:
        return sum(len(buffer.rows) for buffer in self._buffers.values())

    def add(self, rows: Rows) -> None:
        for partition, mine in by_partition(rows.partitions):
            self._buffers.setdefault(partition, PartitionBuffer()).add(rows[mine])

    def release(self, progress: Mapping[int, Progress]) -> Rows:
        """Remove and return the rows that no unread event can precede. `progress` covers every partition."""
        if not self._buffers:
            return Rows.none()
        for partition in progress.keys() - self._buffers.keys():
            self._buffers[partition] = PartitionBuffer()
        watermark = self._watermark(progress) if len(self._buffers) > 1 else LATEST
        rows = self._take(watermark)
        size = max([_USUAL_INPUTS, *(buffer.rows.inputs.shape[1] for buffer in self._buffers.values())]) / _USUAL_INPUTS
        if len(self) * size > HARD_LIMIT:
            self.overflows += 1
            rows = Rows.join([rows, self.drain()])
        share = max(self.soft_limit // max(len(self._buffers), 1), 1000) // size + 2 * NEIGHBOURS
        self.paused = frozenset(
            partition
            for partition, buffer in self._buffers.items()
            if buffer.frontier > watermark and len(buffer.rows) > (share // 2 if partition in self.paused else share)
        )
        return rows

    def drain(self) -> Rows:
        self.paused = frozenset()
        return self._take(LATEST)

    def _watermark(self, progress: Mapping[int, Progress]) -> int:
        backlog, unsettled = LATEST, LATEST
        for partition, buffer in self._buffers.items():
            behind, settled = progress.get(partition, Progress(False, LATEST))
            if behind:
                backlog = min(backlog, buffer.frontier)
            if (first := np.searchsorted(buffer.rows.offsets, settled)) < len(buffer.rows):
                unsettled = min(unsettled, int(buffer.times[first]))
        everyone = min((buffer.frontier for buffer in self._buffers.values()), default=EARLIEST)
        return min(backlog, max(everyone, unsettled))

    def _take(self, watermark: int) -> Rows:
        taken = [self._buffers[partition].take(watermark) for partition in sorted(self._buffers)]
        if watermark == LATEST:
            self._buffers = {}  # all is read, so an earlier timestamp from the future cannot affect later rows
        rows = Rows.join([rows for rows, _ in taken])
        if not len(rows) or rows.partitions[0] == rows.partitions[-1]:
            return rows
        # Event time, with ties broken by the seeded hash, gives each output slot to a partition, which fills its slots
        # in offset order. So every interleaving of a tie is equally likely, whatever the partitions' sizes.
        times = np.concatenate([times for _, times in taken])
        by_time = np.argsort(times, kind="stable")
        tie_broken = sort_within_groups(
            times[by_time], hashed_uniforms(self._seed, TIES, rows.partitions, rows.offsets)[by_time]
        )
        indexes = np.arange(len(taken), dtype=np.min_scalar_type(len(taken)))  # small numbers sort in linear time
        slots = indexes.repeat([len(times) for _, times in taken])[by_time[tie_broken]]
        order = np.empty(len(rows), np.int64)
        order[np.argsort(slots, kind="stable")] = np.arange(len(rows))
        return rows[order]

    def state(self) -> State:
        return {"lanes": [[partition, buffer.state()] for partition, buffer in sorted(self._buffers.items())]}

    def load_state(self, state: State) -> None:
        self._buffers = {partition: PartitionBuffer.from_state(buffer) for partition, buffer in state["lanes"]}
