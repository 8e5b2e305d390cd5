"""The test of one model version: its batches, its detector, and its decision."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from consumer.config.settings import BatchSettings
from consumer.pipeline.plan import Plan
from consumer.pipeline.records import Rows
from consumer.pipeline.shuffle import Shuffle
from detectors import Alarm, Detector, Evidence
from detectors.arrays import Floats, Ints, State


class Decision(NamedTuple):
    version: str
    plan: Plan
    alarm: Alarm
    offsets: dict[int, int]
    """Per partition, the offset after the last event tested, up to the end of the alarm's batch."""


class TrackStatus(NamedTuple):
    version: str
    plan: Plan
    age: int
    evidence: tuple[Evidence, ...]
    p_value_counts: Ints
    alarm: Alarm | None


class Tracer(NamedTuple):
    """Asks to be shown a track every `stride` observations, and after its last one."""

    stride: int
    note: Callable[[TrackStatus], None]


class Track:
    def __init__(
        self, version: str, plan: Plan, batch: BatchSettings, seed: int, calibration: Sequence[Floats] = ()
    ) -> None:
        self.version, self.plan = version, plan
        self.shuffle = Shuffle(batch, seed)
        folds = calibration or [np.empty(0)] * len(plan.calibration_sizes)
        self._detector = Detector(folds, plan.rules, plan.betting, seed, votes=plan.votes)
        self._offsets: dict[int, int] = {}

    def feed(self, rows: Rows, now: float, flush: bool, tracer: Tracer | None) -> tuple[int, Decision | None]:
        """How many observations were tested, and the decision if the alarm came among them."""
        if not len(rows) and not len(self.shuffle):
            return 0, None
        rows = self.shuffle.add(rows, now, flush)
        if not len(rows):
            return 0, None
        age = self._detector.observations
        stops = range(tracer.stride - age % tracer.stride, len(rows), tracer.stride) if tracer else ()
        for scores in np.split(rows.scores, list(stops)):
            self._detector.update(scores)
            if tracer:
                tracer.note(self.status())
        alarm = self._detector.alarm
        decision = None
        if alarm and alarm.observation > age:
            self._note_offsets(rows[: self.shuffle.batch_end(alarm.observation - age - 1)])
            decision = Decision(self.version, self.plan, alarm, dict(self._offsets))
        self._note_offsets(rows)
        return len(rows), decision

    def status(self) -> TrackStatus:
        detector = self._detector
        return TrackStatus(
            self.version, self.plan, detector.observations, detector.evidence, detector.p_value_counts, detector.alarm
        )

    def _note_offsets(self, rows: Rows) -> None:
        for partition in np.unique(rows.partitions).tolist():
            self._offsets[partition] = int(rows.offsets[rows.partitions == partition].max()) + 1

    def state(self) -> State:
        return {
            "version": self.version,
            "plan": self.plan.state(),
            "shuffle": self.shuffle.state(),
            "detector": self._detector._state(),
            "offsets": sorted(self._offsets.items()),
        }

    @classmethod
    def from_state(cls, state: State, batch: BatchSettings, seed: int) -> "Track":
        track = cls(state["version"], Plan.from_state(state["plan"]), batch, seed)
        track.shuffle.load_state(state["shuffle"])
        track._detector._load_state(state["detector"])
        track._offsets = dict(state["offsets"])
        return track
