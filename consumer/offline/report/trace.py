"""The evidence over a replay, thinned so that its size does not grow with the file."""

from dataclasses import dataclass, field

from consumer.pipeline.drift.decision import Tracer, VersionStatus
from detectors import Evidence

_POINTS = 800
_MOST_VERSIONS = 12


@dataclass
class History:
    last: VersionStatus
    kept: dict[int, tuple[Evidence, ...]] = field(default_factory=dict)

    def points(self) -> list[tuple[int, tuple[Evidence, ...]]]:
        """Each fold's evidence by age, always with the alarm and the end."""
        alarm = {self.last.alarm.observation: self.last.alarm.evidence} if self.last.alarm else {}
        return sorted({**self.kept, **alarm, self.last.age: self.last.evidence}.items())


class Trace:
    """Records the evidence of the first few model versions, for the report's charts."""

    def __init__(self, rows: int) -> None:
        self.tracer = Tracer(rows // _POINTS + 1, self._note)
        self.histories: dict[str, History] = {}
        self.is_partial = False

    def _note(self, status: VersionStatus) -> None:
        if status.version not in self.histories and len(self.histories) == _MOST_VERSIONS:
            self.is_partial = True
            return
        history = self.histories.setdefault(status.version, History(status))
        if status.age < history.last.age:  # the version was evicted, came back, and has a new test
            history.kept.clear()
        history.last = status
        if status.age % self.tracer.stride == 0:
            history.kept[status.age] = status.evidence
