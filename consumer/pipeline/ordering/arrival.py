"""Merging partitions in the order in which their records reached the broker, while event times cannot be trusted."""

from collections.abc import Mapping

import numpy as np

from consumer.pipeline.ordering.clock_check import Buffers
from consumer.pipeline.ordering.partition_buffer import EARLIEST
from consumer.pipeline.ordering.progress import FINISHED, Progress
from consumer.pipeline.rows import Rows
from consumer.pipeline.seeded_hash import TIES, hashed_uniforms

_AGREEING_SECONDS = 30.0


class ArrivalOrder:
    """Goes from one look at the partitions' ends to the next, and spreads each one's records evenly in between."""

    def __init__(self, seed: int, slack: int) -> None:
        self._seed, self._slack = seed, slack
        self._starts: dict[int, int] = {}
        self._ends: dict[int, int] = {}
        self._agreeing, self._first_time, self._last_time = 0.0, EARLIEST, EARLIEST
        self.ahead: frozenset[int] = frozenset()
        """The partitions that have been read further than the others."""

    @property
    def times_agree(self) -> bool:
        """Whether the partitions' clocks have agreed for a while, and have moved on."""
        return self._agreeing >= _AGREEING_SECONDS and self._last_time - self._first_time > self._slack

    def release(self, buffers: Buffers, progress: Mapping[int, Progress], seconds: float) -> Rows:
        self._ends = self._ends or {number: progress.get(number, FINISHED).settled for number in buffers}
        read = {number: self._share_read(number, buffers, progress) for number in self._ends}
        least, parts, places = min(read.values(), default=1.0), [], []
        for number, end in sorted(self._ends.items()):
            if number in self._starts:
                rows, start = buffers[number].rows, self._starts[number]
                drawn = hashed_uniforms(self._seed, TIES, rows.partitions, rows.offsets)
                mine = (rows.offsets[rows.offsets < end] - start + drawn[rows.offsets < end]) / (end - start)
                places.append(mine[mine < least] if least < 1 else mine)
                parts.append(buffers[number].take(len(places[-1]))[0])
        self.ahead = frozenset(number for number, share in read.items() if share > least)
        if least == 1:
            self._starts, self._ends = {}, {}
        self._compare_times([part for part in parts if len(part)], seconds)
        return Rows.join(parts)[np.argsort(np.concatenate(places), kind="stable")] if parts else Rows.none()

    def _share_read(self, number: int, buffers: Buffers, progress: Mapping[int, Progress]) -> float:
        offsets, end = buffers[number].rows.offsets, self._ends[number]
        if len(offsets) and offsets[0] < end:
            self._starts.setdefault(number, int(offsets[0]))
        if not end or not progress.get(number, FINISHED).behind or (len(offsets) and offsets[-1] + 1 >= end):
            return 1.0
        return (int(offsets[-1]) - self._starts[number]) / (end - self._starts[number]) if len(offsets) else 0.0

    def _compare_times(self, parts: list[Rows], seconds: float) -> None:
        self._agreeing += seconds
        if parts:
            self._last_time = min(int(part.times.max()) for part in parts)
            apart = max(int(part.times.min()) for part in parts) - self._last_time > self._slack
            if apart or self._first_time == EARLIEST or self._agreeing > 2 * _AGREEING_SECONDS:
                self._agreeing, self._first_time = 0.0, self._last_time
