"""A history cut into slots, with the model that a retrain at the start of each slot would give."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from consumer.common.errors import UserError
from consumer.config.values import RetrainWindow
from consumer.offline.backtest.history import BacktestHistory
from detectors.common.arrays import Floats, Ints
from detectors.common.values import of_category
from detectors.performance.metrics import BRIER_SCORE, MEAN_ABSOLUTE_ERROR, Metric

SLOTS = 48

_FEWEST_TRAINING_ROWS, _FEWEST_SLOT_ROWS = 30, 10

Stage = Callable[[str, int], Callable[[], None]]
"""Announces a stage of so many steps, and returns what to call after each."""

Trainer = Callable[[slice, slice], Floats]
"""Trains on the first range of rows, and gives its outputs on the second, laid out as by `Measure.outputs`."""


class Slots(NamedTuple):
    edges: Ints
    """Slot n runs from row `edges[n]` up to `edges[n + 1]`. The rows before them train the first model."""
    outputs: list[Floats]
    """By the slot at which a model takes over, its outputs from there on."""
    losses: Floats
    """[m, n] is model m's part of the whole history's mean loss, from slot n. It is 0 for n < m."""
    metric: Metric

    def errors(self, retrains: list[int]) -> Floats:
        """Each slot's mean loss under a schedule."""
        models = np.array([0, *retrains])[np.searchsorted(retrains, np.arange(SLOTS), "right")]
        return np.asarray(self.losses[models, np.arange(SLOTS)] * np.ptp(self.edges) / np.diff(self.edges))


def make_slots(
    history: BacktestHistory, window: RetrainWindow, train: Trainer, stage: Stage = lambda *_: lambda: None
) -> Slots:
    labels, times = history.data.labels, history.times
    if window.seconds and times is None:
        raise UserError("--retrain-window needs the rows' times when it is a duration: give --time COLUMN")
    first = window.rows if times is None or window.rows else np.searchsorted(times, times[0] + 1000 * window.seconds)
    if first < _FEWEST_TRAINING_ROWS:
        raise UserError(f"--retrain-window holds only {first} rows at the start, too few to train the first model on")
    if len(labels) - first < SLOTS * _FEWEST_SLOT_ROWS:
        raise UserError(
            f"--retrain-window leaves {max(len(labels) - first, 0):,} of the {len(labels):,} rows to judge the "
            f"policies on, and {SLOTS * _FEWEST_SLOT_ROWS} are needed"
        )
    edges = np.linspace(first, len(labels), SLOTS + 1).astype(np.int64)
    has_classes = labels.dtype == object
    truths = np.array(list(map(of_category, labels))) if has_classes else labels
    metric = BRIER_SCORE if has_classes else MEAN_ABSOLUTE_ERROR.suited_to(labels)
    outputs: list[Any] = []
    losses = np.zeros((SLOTS, SLOTS))
    on_model = stage(f"Training {SLOTS} models", SLOTS)
    for slot, start in enumerate(edges[:-1].tolist()):
        oldest = start - window.rows
        if window.seconds and times is not None:
            oldest = int(np.searchsorted(times, times[start] - 1000 * window.seconds))
        found = train(slice(max(min(oldest, start - _FEWEST_TRAINING_ROWS), 0), start), slice(start, None))
        if not np.isfinite(found).all():
            raise UserError("the model predicts NaN or infinity for some of the rows")
        outputs.append(found.astype(np.float32) if has_classes else metric.bounded(found))
        loss = metric.losses(metric.model.outcomes(outputs[-1], truths[start:]))
        losses[slot, slot:] = np.add.reduceat(loss, edges[slot:-1] - start) / np.ptp(edges)
        on_model()
    return Slots(edges, outputs, losses, metric)
