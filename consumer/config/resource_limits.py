"""The memory and the commit rate that each monitor gets in a process that runs several."""

from typing import NamedTuple

_ALL_BUFFERS = 64 << 20


class ResourceLimits(NamedTuple):
    """Per-monitor limits. Above four monitors in a process the buffers shrink, and above 20 commits are rarer."""

    monitors: int

    @property
    def buffer_bytes(self) -> int:
        """The size of the consumer's prefetch queue, and also of the cache of records kept for dead letters."""
        return min(max(_ALL_BUFFERS // self.monitors, 256 << 10), 16 << 20)

    @property
    def merge_share(self) -> float:
        """The factor by which the merge's soft limit on buffered rows is scaled."""
        return min(max(4 / self.monitors, 0.1), 1.0)

    @property
    def pace(self) -> float:
        """The poll interval of an idle loop, in seconds."""
        return min(max(self.monitors / 400, 0.05), 0.5)

    @property
    def commit_interval(self) -> float:
        """Seconds between commits, for at most 40 a second in the process. An alarm is committed at once."""
        return max(self.monitors / 40, 0.5)
