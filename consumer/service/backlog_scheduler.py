"""Letting only a few monitors read a backlog at once, since each takes tens of megabytes while it does."""

import threading
import time
from collections.abc import Callable

BACKLOG = 1000
"""A monitor that is no more offsets behind than this needs no turn."""

_AT_ONCE = 4
_TURN_SECONDS = 2.0


class BacklogScheduler:
    """First come, first served. A turn ends by itself while others wait, so a stuck monitor holds up nobody."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock, self._lock = clock, threading.Lock()
        self._since: dict[str, float] = {}
        self._queue: dict[str, None] = {}

    def take(self, monitor: str) -> bool:
        """Whether it is this monitor's turn. If not, it joins the queue and should ask again."""
        with self._lock:
            if monitor not in self._since:
                self._queue.setdefault(monitor)
            now = self._clock()
            for waiting in list(self._queue):
                if len(self._since) == _AT_ONCE:
                    if now - self._since[oldest := next(iter(self._since))] < _TURN_SECONDS:
                        break
                    del self._since[oldest]
                del self._queue[waiting]
                self._since[waiting] = now
            return monitor in self._since

    def give_up(self, monitor: str) -> None:
        with self._lock:
            self._since.pop(monitor, None)
            self._queue.pop(monitor, None)
