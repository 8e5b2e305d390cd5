"""Noticing a client that has stopped making progress, as one can after a broker's restart."""

import time
from collections.abc import Callable

from confluent_kafka import KafkaError, KafkaException

from consumer.common.heartbeat import Heartbeat

PATIENCE_SECONDS = 25.0


class StallTimer:
    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._since: float | None = None

    def reset(self) -> None:
        self._since = None

    def lasted(self, due: bool) -> bool:
        """Whether `due` was true at every call for `PATIENCE_SECONDS`, with no reset. If so, the timer restarts."""
        now = self._clock()
        since = now if self._since is None else self._since
        overdue = due and now - since > PATIENCE_SECONDS
        self._since = since if due and not overdue else None
        return overdue

    def guard(self, heartbeat: Heartbeat, connected: Callable[[], bool], problem: str) -> Heartbeat:
        """Wrap a writer's heartbeat so that it raises on a stall. That is safe, since the work is then done again."""

        def guarded() -> None:
            heartbeat()
            if self.lasted(connected()):
                raise KafkaException(KafkaError(KafkaError._TIMED_OUT, f"the broker answers, but {problem}"))

        return guarded
