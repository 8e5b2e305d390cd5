"""The backlog scheduler, which limits how many monitors read a backlog at once. Each takes tens of megabytes."""

import threading
import time
from collections.abc import Callable

BACKLOG = 1000
"""A monitor whose lag is at most this many offsets reads without asking the scheduler."""

_AT_ONCE = 4
_SLICE_SECONDS = 2.0


class BacklogScheduler:
    """Grants time slices, first come, first served. A slice expires if others wait, so a stuck monitor blocks none."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock, self._lock = clock, threading.Lock()
        self._since: dict[str, float] = {}
        self._queue: dict[str, None] = {}

    def take(self, monitor: str) -> bool:
        """Whether this monitor may read now. If not, it is queued and should ask again."""
        with self._lock:
            if monitor not in self._since:
                self._queue.setdefault(monitor)
            now = self._clock()
            for waiting in list(self._queue):
                if len(self._since) == _AT_ONCE:
                    if now - self._since[oldest := next(iter(self._since))] < _SLICE_SECONDS:
                        break
                    del self._since[oldest]
                del self._queue[waiting]
                self._since[waiting] = now
            return monitor in self._since

    def give_up(self, monitor: str) -> None:
        with self._lock:
            self._since.pop(monitor, None)
            self._queue.pop(monitor, None)
