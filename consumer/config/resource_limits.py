"""What each monitor may take of a process that it shares with others. Up to four have all that one alone has."""

from typing import NamedTuple

_ALL_BUFFERS = 64 << 20


class ResourceLimits(NamedTuple):
    monitors: int

    @property
    def buffer_bytes(self) -> int:
        """For the records that its client fetches ahead, and again for those that it keeps for dead letters."""
        return min(max(_ALL_BUFFERS // self.monitors, 256 << 10), 16 << 20)

    @property
    def merge_share(self) -> float:
        """Of the rows that one monitor alone lets wait in its merge."""
        return min(max(4 / self.monitors, 0.1), 1.0)

    @property
    def pace(self) -> float:
        """The seconds that an idle loop waits before it looks again."""
        return min(max(self.monitors / 400, 0.05), 0.5)

    @property
    def commit_interval(self) -> float:
        """At most 40 commits a second in all. An alarm is committed at once."""
        return max(self.monitors / 40, 0.5)
