"""What a model version's test is given besides its rows."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from typing import NamedTuple

import numpy as np

from consumer.pipeline.drift.status import VersionStatus
from consumer.pipeline.ordering.shuffle import Clock
from consumer.pipeline.rows import Rows
from detectors.common.arrays import Floats
from detectors.inputs.reference import Reference
from detectors.performance.metrics import ErrorSums


class Calibration(NamedTuple):
    """What a bundle's held-out rows give a new test to compare the stream with."""

    scores: Sequence[Floats] = ()
    reference: Reference | None = None
    errors: ErrorSums | None = None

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
    tracer: Tracer | None = None
