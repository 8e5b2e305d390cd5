"""What the monitor needs of a model version's test."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from consumer.pipeline.drift.decision import Coverage, Decision, Tracer, VersionStatus
from consumer.pipeline.drift.gain.check import GainCheck
from consumer.pipeline.drift.performance import ErrorSums
from consumer.pipeline.ordering.shuffle import Clock, Shuffle
from consumer.pipeline.rows import Rows
from detectors.common.arrays import Floats, State
from detectors.inputs.reference import Reference


class Calibration(NamedTuple):
    """What a bundle's held-out rows give a new test to compare the stream with."""

    scores: Sequence[Floats] = ()
    reference: Reference | None = None
    errors: ErrorSums = ErrorSums()

    def folds(self, count: int) -> Sequence[Floats]:
        return self.scores or [np.empty(0)] * count


class Feeding(NamedTuple):
    """What a test is told besides its rows."""

    names: Sequence[str]
    """Those of the columns of the rows' inputs."""
    clock: Clock
    tracer: Tracer | None = None


class Test(Protocol):
    version: str
    shuffle: Shuffle

    def step(self, arrived: Rows, labelled: Rows, feeding: Feeding) -> tuple[int, list[Decision]]:
        """How many observations were tested, and the decisions. Without late labels, the two sets of rows are one."""

    def is_idle(self, clock: Clock) -> bool:
        """Whether a step with no rows would do nothing."""

    @property
    def age(self) -> int:
        """How many observations have had their main signal tested."""

    @property
    def gain_checks(self) -> list[GainCheck]: ...

    def status(self) -> VersionStatus: ...

    def coverage(self) -> Coverage: ...

    def state(self) -> State: ...
