"""Merging partitions by event time.

Kafka hands over a backlog in long runs from one partition. When keys correlate with the data, such runs look like
a change, so they are put back in the order in which they happened.
"""

from collections.abc import Mapping

import numpy as np

from consumer.pipeline.ordering.arrival import ArrivalOrder
from consumer.pipeline.ordering.clock_check import ClockCheck
from consumer.pipeline.ordering.partition_buffer import EARLIEST, LATEST, NEIGHBOURS, REACH, PartitionBuffer
from consumer.pipeline.ordering.progress import FINISHED
from consumer.pipeline.ordering.progress import Progress as Progress
from consumer.pipeline.rows import Rows, by_partition
from consumer.pipeline.seeded_hash import TIES, hashed_uniforms, sort_within_groups
from detectors.common.arrays import State

SOFT_LIMIT = 120_000
"""The rows to buffer, divided among the partitions. One that is ahead of the others is paused at its share."""
HARD_LIMIT = 1_000_000
"""Above this many buffered rows, all are released. Only that many events with equal timestamps can cause it."""
_USUAL_INPUTS = 16
"""Both limits shrink for rows with more inputs than this, so that the memory that they take does not grow."""


class Merge:
    """A watermark merge of the partition buffers. It waits for a partition with a backlog, and briefly for an idle one.

    On a backlog the output depends on the log and the seed alone, not on how the records were fetched. If wrong times
    hold rows up, it merges by arrival until the clocks agree again.
    """

    def __init__(self, seed: int, merge_wait: float = 1.0) -> None:
        self._seed, self._clocks = seed, ClockCheck(merge_wait)
        self.by_arrival: ArrivalOrder | None = None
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

    def release(self, progress: Mapping[int, Progress], seconds: float = 0.0) -> Rows:
        """Remove and return the rows that no unread event can precede.

        `progress` covers every partition, and `seconds` have passed since the last call.
        """
        if not self._buffers:
            return Rows.none()
        for partition in progress.keys() - self._buffers.keys():
            self._buffers[partition] = PartitionBuffer()
        rows, ahead = (self._by_arrival if self.by_arrival else self._by_time)(progress, seconds)
        size = max([_USUAL_INPUTS, *(buffer.rows.inputs.shape[1] for buffer in self._buffers.values())]) / _USUAL_INPUTS
        if len(self) * size > HARD_LIMIT:
            self.overflows += 1
            rows = Rows.join([rows, self.drain()])
        share = max(self.soft_limit // max(len(self._buffers), 1), 1000) // size + 2 * NEIGHBOURS
        self.paused = frozenset(
            partition
            for partition, buffer in self._buffers.items()
            if partition in ahead and len(buffer.rows) > max(share // 2 if partition in self.paused else share, REACH)
        )
        return rows

    def drain(self) -> Rows:
        self.paused = frozenset()
        self.by_arrival = self.by_arrival and ArrivalOrder(self._seed, self._clocks.slack)
        return self._take(LATEST)

    def _by_time(self, progress: Mapping[int, Progress], seconds: float) -> tuple[Rows, frozenset[int]]:
        """The rows that leave, and the partitions that are ahead of the others."""
        buffers = self._buffers
        if len(buffers) == 1:
            return self._take(LATEST), frozenset()
        watermark = self._watermark(progress)
        rows = Rows.none() if self._clocks.disagree(buffers, progress) else self._take(watermark)
        if self._clocks.has_failed(self._buffers, progress, self.paused, seconds):
            self.by_arrival = ArrivalOrder(self._seed, self._clocks.slack)
        return rows, frozenset(number for number, each in buffers.items() if each.frontier(behind=True) > watermark)

    def _by_arrival(self, progress: Mapping[int, Progress], seconds: float) -> tuple[Rows, frozenset[int]]:
        assert self.by_arrival
        rows, ahead = self.by_arrival.release(self._buffers, progress, seconds), self.by_arrival.ahead
        if self.by_arrival.times_agree:
            self.by_arrival = None
            for buffer in self._buffers.values():
                buffer.forget_times()
        return rows, ahead

    def _watermark(self, progress: Mapping[int, Progress]) -> int:
        backlog, unsettled = LATEST, LATEST
        for partition, buffer in self._buffers.items():
            behind, settled = progress.get(partition, FINISHED)
            if behind:
                backlog = min(backlog, buffer.frontier(behind))
            if (first := np.searchsorted(buffer.rows.offsets, settled)) < len(buffer.rows):
                unsettled = min(unsettled, int(buffer.times[first]))
        everyone = min((buffer.frontier(behind=False) for buffer in self._buffers.values()), default=EARLIEST)
        return min(backlog, max(everyone, unsettled))

    def _take(self, watermark: int) -> Rows:
        taken = [buffer.take(buffer.count_before(watermark)) for _, buffer in sorted(self._buffers.items())]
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
        return {
            "lanes": [[partition, buffer.state()] for partition, buffer in sorted(self._buffers.items())],
            "by_arrival": bool(self.by_arrival),
        }

    def load_state(self, state: State) -> None:
        self._buffers = {partition: PartitionBuffer.from_state(buffer) for partition, buffer in state["lanes"]}
        self.by_arrival = ArrivalOrder(self._seed, self._clocks.slack) if state["by_arrival"] else None
