"""Noticing a client that has stopped making progress, as one can after a broker's restart."""

import time
from collections.abc import Callable, Mapping

from consumer.common.heartbeat import Heartbeat
from consumer.kafka.errors import GaveUpError

PATIENCE_SECONDS = 25.0
_STALLED_SECONDS = 20.0
_RECOVERED_SECONDS = 10.0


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
                raise GaveUpError(f"the broker answers, but {problem}")

        return guarded


class WriteTimer:
    """How long a worker has been trying to commit some events, across every session that it has tried in.

    A new session commits once before it reads them again. That does not count, or a topic that takes no writes would
    reset the timer with every try.
    """

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self._since: float | None = None
        self._committing_since: float | None = None
        self._goal: dict[int, int] = {}

    def start(self, positions: Mapping[int, int]) -> None:
        """Note that the input up to these positions is about to be committed. A timer that runs goes on."""
        if self._since is None:
            self._since = self._clock()
        for partition, position in positions.items():
            self._goal[partition] = max(position, self._goal.get(partition, 0))

    def note_commit(self, positions: Mapping[int, int]) -> None:
        """A reset or a rebalance may put the goal out of reach, so a long run of commits stops the timer too."""
        if self._committing_since is None:
            self._committing_since = self._clock()
        reached = all(positions.get(partition, 0) >= position for partition, position in self._goal.items())
        if reached or self._clock() - self._committing_since > _RECOVERED_SECONDS:
            self._since, self._goal = None, {}

    def note_error(self) -> None:
        self.start({})
        self._committing_since = None

    def stop(self) -> None:
        self._since, self._committing_since, self._goal = None, None, {}

    @property
    def seconds(self) -> float:
        since = self._since
        return 0.0 if since is None else self._clock() - since

    @property
    def stalled(self) -> bool:
        """Whether it has taken longer than Kafka needs to replace a broker."""
        return self.seconds > _STALLED_SECONDS
