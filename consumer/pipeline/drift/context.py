"""What a model version's test is given besides its rows."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from consumer.pipeline.drift.status import VersionStatus
from consumer.pipeline.ordering.shuffle import Clock
from consumer.pipeline.rows import Rows
from detectors.common.arrays import Floats, Ints
from detectors.common.values import Values
from detectors.inputs.reference import Reference
from detectors.performance.metrics import ErrorSums


class Arrivals(NamedTuple):
    """Rows for one of a version's streams."""

    rows: Rows
    positions: Ints
    """For each, the index of the record that brought it, among the merged records of all topics."""

    def take(self, indexes: Ints) -> "Arrivals":
        """`indexes` must rise."""
        if len(indexes) == len(self.rows):
            return self
        return Arrivals(self.rows[indexes], self.positions[indexes])


class Calibration(NamedTuple):
    """What a bundle's held-out rows give a new test to compare the stream with."""

    scores: Sequence[Floats] = ()
    reference: Reference | None = None
    errors: ErrorSums | None = None
    outcomes: Values | None = None

    def folds(self, count: int) -> Sequence[Floats]:
        return self.scores or [np.empty(0)] * count


class Tracer(NamedTuple):
    """A callback that gets a version's status every `stride` observations, and after its last one."""

    stride: int
    note: Callable[[VersionStatus], None]
    tested: Callable[[Rows], None] = lambda _: None
    """Gets the rows of whole batches, before they are tested."""


class StepContext(NamedTuple):
    clock: Clock
    input_names: Sequence[str] = ()
    """Those of the columns of the rows' inputs."""
    trainer: Executor | None = None
    """Where shadow models are trained. With none, the step waits for them."""
    while_waiting: Callable[[], None] = lambda: None
    tracer: Tracer | None = None
    last_position: int = 0
    """One past that of the last record. A batch that the clock closes has it."""
    was_replaced: Callable[[int], bool] = lambda _: False
    """Whether the version had left service at a position."""
