"""The changes by which `tune` prices its settings: only such as the stream can really have."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from consumer.pipeline.drift.signals.error_rate import are_errors
from consumer.pipeline.rows import Rows
from detectors.common.arrays import Bools
from detectors.common.classes import CLASS_PROBABILITY

SHIFTS = (0.25, 0.5, 1.0, 2.0)

_FEW_VALUES = 50


class Change(NamedTuple):
    """The scores move by `shift` standard deviations. If they cannot take just any value, errors become commoner."""

    shift: float
    rows: Rows
    """All of the history, or those of its rows that a changed row is drawn from."""
    share: float | None = None
    """How many of the rows are replaced in that way."""
    error_rates: tuple[float, float] | None = None

    def __call__(self, stream: Rows, after: Bools, rng: np.random.Generator) -> Rows:
        if self.share is None:
            return replace(stream, scores=stream.scores + self.shift * self.rows.scores.std(axis=0) * after[:, None])
        replaced = (after & (rng.random(len(stream)) < self.share))[:, None]
        drawn = self.rows[rng.integers(len(self.rows), size=len(stream))]
        scores = np.where(replaced, drawn.scores, stream.scores)
        return replace(stream, scores=scores, outcomes=np.where(replaced, drawn.outcomes, stream.outcomes))


def changes(rows: Rows, signal: str, has_labels: bool) -> list[Change]:
    scores = rows.scores[:, 0]
    if signal != CLASS_PROBABILITY and len(np.unique(scores.astype(np.float32))) > _FEW_VALUES:
        return [Change(shift, rows) for shift in SHIFTS]
    wrong = are_errors(signal, scores)
    if has_labels and 0 < (rate := float(wrong.mean())) < 0.5:
        rises = {shift: shift * float(wrong.std()) for shift in SHIFTS}
        return [
            Change(shift, rows[wrong], rise / (1 - rate), (rate, rate + rise))
            for shift, rise in rises.items()
            if rate + rise <= 1
        ]
    high = scores >= np.quantile(scores, 0.9)
    if (room := float(scores[high].mean() - scores.mean())) <= 0:
        return []
    return [Change(shift, rows[high], share) for shift in SHIFTS if (share := shift * float(scores.std()) / room) <= 1]
