"""When an owner commits, if no event or assignment waits to be published."""

import time

_IDLE_INTERVAL = 30.0  # an idle owner learns that it was fenced only by committing
_BACKLOG_INTERVAL = 1.0  # reading stands still during a commit
_SAVING_SHARE, _BACKLOG_SAVING_SHARE = 1 / 10, 1 / 40  # of the time, which spaces out the commits of a large state
_LONGEST_INTERVAL = 10.0


class CommitSchedule:
    """`progress` is any value that changes whenever the monitor has something new to save."""

    def __init__(self, shortest_interval: float) -> None:
        self._shortest = shortest_interval
        self._committed_at = self._saving_seconds = 0.0
        self._saved_progress: object = None

    def note_commit(self, progress: object, saving_seconds: float) -> None:
        self._committed_at, self._saved_progress, self._saving_seconds = time.monotonic(), progress, saving_seconds

    def is_due(self, progress: object, backlog: bool) -> bool:
        interval = _IDLE_INTERVAL if progress == self._saved_progress else self._busy_interval(backlog)
        return time.monotonic() - self._committed_at >= interval

    def _busy_interval(self, backlog: bool) -> float:
        least = max(self._shortest, _BACKLOG_INTERVAL if backlog else 0)
        for_size = self._saving_seconds / (_BACKLOG_SAVING_SHARE if backlog else _SAVING_SHARE)
        return min(max(least, for_size), _LONGEST_INTERVAL)
