"""Noticing that event times hold rows up in the merge, because a clock is wrong or stands still."""

from collections.abc import Collection, Mapping

from consumer.pipeline.ordering.partition_buffer import PartitionBuffer
from consumer.pipeline.ordering.progress import Progress

Buffers = Mapping[int, PartitionBuffer]

_SLACK, _PATIENCE = 2, 5  # in multiples of `merge_wait`, and at least as many seconds
_CATCHING_UP = 0.9


class ClockCheck:
    """Times how long settled rows have waited while there was nothing more to read."""

    def __init__(self, merge_wait: float) -> None:
        self.slack = round(1000 * _SLACK * max(merge_wait, 1))
        """The milliseconds by which the times of events that arrive together may differ."""
        self.patience = _PATIENCE * max(merge_wait, 1)
        self._settled: dict[int, int] = {}
        self._waited, self._lead, self._excused = 0.0, 0, False

    def disagree(self, buffers: Buffers, progress: Mapping[int, Progress]) -> bool:
        """Whether events arrive in one partition that are far older than all that wait in another.

        Then no row may leave. Until it is known which clock is right, the others would be tested without it.
        """
        heads = [int(buffer.times[0]) for buffer in buffers.values() if len(buffer.times)]
        return bool(heads) and not self._excused and max(heads) - _trailing(buffers, progress) > self.slack

    def has_failed(
        self, buffers: Buffers, progress: Mapping[int, Progress], paused: Collection[int], seconds: float
    ) -> bool:
        """Call it after each release, with the seconds since the last."""
        newest = max((int(buffer.times[-1]) for buffer in buffers.values() if len(buffer.times)), default=0)
        lead, self._excused = newest - _trailing(buffers, progress), False
        if any(len(each.times) and each.rows.offsets[0] < self._settled.get(n, 0) for n, each in buffers.items()):
            self._waited += seconds * all(n in paused for n, each in progress.items() if each.behind)
            if self._waited < self.patience:
                return False
            if not self.slack < lead < _CATCHING_UP * self._lead:
                self._settled, self._waited = {}, 0.0
                return True
            self._excused = True  # a history is being loaded, and this partition's share of it comes later
        self._settled, self._waited, self._lead = {n: each.settled for n, each in progress.items()}, 0.0, lead
        return False


def _trailing(buffers: Buffers, progress: Mapping[int, Progress]) -> int:
    """The newest time of the partition that is furthest back among those in which events have just arrived."""
    waiting = [(n, each) for n, each in buffers.items() if len(each.times)]
    live = [each.times[-1] for n, each in waiting if n in progress and each.rows.offsets[-1] >= progress[n].settled]
    return int(min(live, default=max((each.times[-1] for _, each in waiting), default=0)))
