"""Thinning observations out by lot when too many wait for a label, so that every hour of the day keeps its share."""

from dataclasses import dataclass
from typing import Any

_STEP = 0.75
_ROOMY, _AIM = 0.6, 0.8  # shares of the queue's limit


@dataclass
class Thinning:
    """The lot is drawn from the id, so it knows nothing of the label or of how soon that comes."""

    share: float = 1.0
    since: int = 0
    longest: int = 0
    """The queue's greatest length since that event time."""

    def admits(self, digests: Any) -> Any:
        """For one id's digest or an array. The lowest byte is left out, since it tells an id's versions apart."""
        return (digests >> 8 & 0xFFFF_FFFF) < self.share * 2**32

    def tighten(self, clock: int, limit: int) -> None:
        self.share, self.since, self.longest = self.share * _STEP, clock, limit

    def relax(self, clock: int, length: int, limit: int, wait: int) -> None:
        """Admit more again once the queue has had room for a whole wait."""
        self.longest = max(self.longest, length)
        if self.share < 1 and clock - self.since > wait:
            if self.longest < _ROOMY * limit:
                self.share = min(self.share * _AIM * limit / max(self.longest, 1), 1.0)
            self.since, self.longest = clock, length
