"""A history cut into slots, with the model that a retrain at the start of each slot would give."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from consumer.common.errors import UserError
from consumer.config.values import RetrainWindow
from consumer.offline.backtest.history import BacktestHistory
from detectors.common.arrays import Floats, Ints
from detectors.common.values import Values, of_category
from detectors.performance.metrics import Metric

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
    shares: Floats
    """Each slot's part of the metric's mass."""

    def errors(self, retrains: list[int]) -> Floats:
        """Each slot's error under a schedule. One whose labels give none takes its neighbours'."""
        slots = np.flatnonzero(self.shares)
        models = np.array([0, *retrains])[np.searchsorted(retrains, slots, "right")]
        errors = list(map(self.metric.from_mean, self.losses[models, slots] / self.shares[slots]))
        return np.asarray(np.interp(np.arange(SLOTS), slots, errors))


def make_slots(
    history: BacktestHistory,
    window: RetrainWindow,
    train: Trainer,
    metric: Metric,
    stage: Stage = lambda *_: lambda: None,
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
    outputs: list[Any] = []
    losses, masses = np.zeros((SLOTS, SLOTS)), np.zeros(SLOTS)
    on_model = stage(f"Training {SLOTS} models", SLOTS)
    for slot, start in enumerate(edges[:-1].tolist()):
        oldest = start - window.rows
        if window.seconds and times is not None:
            oldest = int(np.searchsorted(times, times[start] - 1000 * window.seconds))
        found = train(slice(max(min(oldest, start - _FEWEST_TRAINING_ROWS), 0), start), slice(start, None))
        if not np.isfinite(found).all():
            raise UserError("the model predicts NaN or infinity for some of the rows")
        outputs.append(found.astype(np.float32) if has_classes else metric.bounded(found))
        parts = np.split(metric.model.outcomes(outputs[-1], truths[start:]), edges[slot + 1 : -1] - start)
        if not slot:
            masses = _masses(metric, parts)
        losses[slot, slot:] = [metric.sums(part).mean_loss or 0.0 for part in parts]
        on_model()
    shares = masses / masses.sum()
    return Slots(edges, outputs, losses * shares, metric, shares)


def _masses(metric: Metric, slots: list[Values]) -> Floats:
    masses = np.array([metric.mass(outcomes, np.ones(len(outcomes))) for outcomes in slots])
    if not masses.any():
        raise UserError(f"--metric: the labels after the first window do not give the {metric.title}")
    return masses
