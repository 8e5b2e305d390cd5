"""Merging partitions by event time.

Kafka hands over a backlog in long runs from one partition. When keys correlate with the data, such runs look like
a change, so they are put back in the order in which they happened.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from consumer.decoding.records import Rows, by_partition
from consumer.pipeline.ordering.partition_buffer import EARLIEST, LATEST, NEIGHBOURS, Lane
from consumer.pipeline.seeded_hash import TIES, lots, order_by_lot
from detectors.common.arrays import State

SOFT_LIMIT = 120_000
"""Rows, shared among the partitions. One that is ahead of the others is paused when it holds its share."""
HARD_LIMIT = 1_000_000
"""Past this many rows, which takes as many events with one and the same time, everything is let go."""
_USUAL_INPUTS = 16
"""Both limits shrink for rows with more inputs than this, so that the memory that they take does not grow."""


class Progress(NamedTuple):
    """What the reader knows of one partition."""

    behind: bool
    """The broker has records that were not read yet."""
    settled: int
    """Offsets below this have been in the log so long that no other partition still awaits an older event."""


class Merge:
    """Waits for a partition that has a backlog, and only briefly for an idle one.

    On a backlog the output depends on the log and the seed alone, not on how the records were fetched.
    """

    def __init__(self, seed: int) -> None:
        self._seed = seed
        self._lanes: dict[int, Lane] = {}
        self.paused: frozenset[int] = frozenset()
        """The partitions that the reader should leave alone for now."""
        self.soft_limit = SOFT_LIMIT
        self.overflows = 0

    def __len__(self) -> int:
        return sum(len(lane.rows) for lane in self._lanes.values())

    def add(self, rows: Rows) -> None:
        for partition, mine in by_partition(rows.partitions):
            self._lanes.setdefault(partition, Lane()).add(rows[mine])

    def release(self, progress: Mapping[int, Progress]) -> Rows:
        """The rows that nothing still to come can precede. `progress` covers every partition of the topic."""
        if not self._lanes:
            return Rows.none()
        for partition in progress.keys() - self._lanes.keys():
            self._lanes[partition] = Lane()
        watermark = self._watermark(progress) if len(self._lanes) > 1 else LATEST
        rows = self._take(watermark)
        size = max([_USUAL_INPUTS, *(lane.rows.inputs.shape[1] for lane in self._lanes.values())]) / _USUAL_INPUTS
        if len(self) * size > HARD_LIMIT:
            self.overflows += 1
            rows = Rows.join([rows, self.drain()])
        share = max(self.soft_limit // max(len(self._lanes), 1), 1000) // size + 2 * NEIGHBOURS
        self.paused = frozenset(
            partition
            for partition, lane in self._lanes.items()
            if lane.frontier > watermark and len(lane.rows) > (share // 2 if partition in self.paused else share)
        )
        return rows

    def drain(self) -> Rows:
        self.paused = frozenset()
        return self._take(LATEST)

    def _watermark(self, progress: Mapping[int, Progress]) -> int:
        backlog, unsettled = LATEST, LATEST
        for partition, lane in self._lanes.items():
            behind, settled = progress.get(partition, Progress(False, LATEST))
            if behind:
                backlog = min(backlog, lane.frontier)
            if (first := np.searchsorted(lane.rows.offsets, settled)) < len(lane.rows):
                unsettled = min(unsettled, int(lane.times[first]))
        everyone = min((lane.frontier for lane in self._lanes.values()), default=EARLIEST)
        return min(backlog, max(everyone, unsettled))

    def _take(self, watermark: int) -> Rows:
        taken = [self._lanes[partition].take(watermark) for partition in sorted(self._lanes)]
        if watermark == LATEST:
            self._lanes = {}  # all is read, so a clock that once ran ahead has no hold on what comes next
        rows = Rows.join([rows for rows, _ in taken])
        if not len(rows) or rows.partitions[0] == rows.partitions[-1]:
            return rows
        # Time, and by lot among equal times, decides whose turn it is. Each partition then fills its turns in
        # offset order. So every interleaving of a tie is equally likely, whatever the partitions' sizes.
        times = np.concatenate([times for _, times in taken])
        by_time = np.argsort(times, kind="stable")
        by_lot = order_by_lot(times[by_time], lots(self._seed, TIES, rows.partitions, rows.offsets)[by_time])
        lanes = np.arange(len(taken), dtype=np.min_scalar_type(len(taken)))  # small numbers sort in linear time
        turns = lanes.repeat([len(times) for _, times in taken])[by_time[by_lot]]
        order = np.empty(len(rows), np.int64)
        order[np.argsort(turns, kind="stable")] = np.arange(len(rows))
        return rows[order]

    def state(self) -> State:
        return {"lanes": [[partition, lane.state()] for partition, lane in sorted(self._lanes.items())]}

    def load_state(self, state: State) -> None:
        self._lanes = {partition: Lane.from_state(lane) for partition, lane in state["lanes"]}
