"""The evidence over a replay, thinned so that its size does not grow with the file."""

from dataclasses import dataclass, field

from consumer.offline.report.observations import Spool
from consumer.pipeline.drift.context import Tracer
from consumer.pipeline.drift.status import VersionStatus
from consumer.pipeline.monitor import Monitor
from detectors import Evidence

_POINTS = 200
_MOST_VERSIONS = 100


@dataclass
class EvidenceHistory:
    last: VersionStatus
    kept: dict[int, tuple[Evidence, ...]] = field(default_factory=dict)

    def points(self, thinning: int) -> list[tuple[int, tuple[Evidence, ...]]]:
        """Each fold's evidence by age, always with the alarm and the end. `thinning` divides their limit."""
        alarm = {self.last.alarm.observation: self.last.alarm.evidence} if self.last.alarm else {}
        kept = list(self.kept.items())[:: len(self.kept) * thinning // (_POINTS + 1) + 1]
        return sorted({**dict(kept), **alarm, self.last.age: self.last.evidence}.items())


class Trace:
    """Records what the report needs of a monitor: its tested rows, and the evidence of its first model versions."""

    def __init__(self, rows: int, monitor: Monitor) -> None:
        self.histories: dict[str, EvidenceHistory] = {}
        self.left_out: set[str] = set()
        self.spool = Spool()
        monitor.tracer = self.tracer = Tracer(rows // _POINTS + 1, self._note, self.spool.note)
        if monitor.stages.join:
            monitor.stages.join.keeps_inputs = True

    def _note(self, status: VersionStatus) -> None:
        if status.version not in self.histories and len(self.histories) == _MOST_VERSIONS:
            self.left_out.add(status.version)
            return
        history = self.histories.setdefault(status.version, EvidenceHistory(status))
        if status.age < history.last.age:  # the version was evicted, came back, and has a new test
            history.kept.clear()
        history.last = status
        if status.age % self.tracer.stride == 0:
            history.kept[status.age] = status.evidence
