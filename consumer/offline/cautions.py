"""What a replay must say beside its verdict: the monitor's blind spots, and what holds only for a file."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from consumer.bundles.bundle import Bundle
from consumer.common.words import duration
from consumer.config.monitor import MonitorSettings
from consumer.config.table import with_flags
from consumer.pipeline.blind_spots.reasons import BlindSpot
from consumer.pipeline.rows import Rows
from detectors.common.arrays import Ints
from detectors.common.values import PREDICTION

_FEWEST_SCORES, _MOST_OF_THEM = 20, 0.9


class Caution(NamedTuple):
    text: str
    hides_alarm: bool = False
    """Whether it makes "no need to retrain" unsafe."""
    voids_alarm: bool = False

    @classmethod
    def of(cls, spot: BlindSpot) -> "Caution":
        """The blind spot, with each setting under the name of its flag."""
        return cls(with_flags(spot.problem), spot.hides_alarm)


def ignored_flags(
    settings: MonitorSettings, bundle: Bundle | None, label: str | None, prediction: str | None
) -> Iterator[Caution]:
    if bundle and prediction:
        yield Caution(
            f"--prediction is ignored: the predictions of the bundle's own models are judged, and not the column "
            f"{prediction}. To judge that column, leave out --bundle.",
            hides_alarm=True,
        )
    if label and (settings.measure == PREDICTION or (bundle and not bundle.needs_label)):
        yield Caution("--label only keeps that column out of the features, since the measure reads no label.")
    if settings.retrain_window and settings.min_gain is None:
        yield Caution("--retrain-window is ignored without --min-gain.")
    if "max_segments" in settings.ignored_keys():
        yield Caution("--max-segments is ignored without --segment.")
    if settings.trusted_types and not bundle:
        yield Caution("--trust is ignored without --bundle.")
    if bundle and settings.max_versions != MonitorSettings.max_versions:
        yield Caution("--max-versions is ignored with --bundle, which is one version.")


def slow_stream(settings: MonitorSettings, times: Ints) -> Iterator[Caution]:
    """`replay` fills every batch, but a live monitor closes one after `batch.max_wait`."""
    size, wait = settings.batch.size, settings.batch.max_wait
    if not settings.batch.window and len(times) > size > 1:
        seconds = float(np.median(times[size:] - times[:-size])) / 1000 / settings.sample
        if seconds > wait:
            yield Caution(
                f"A batch of {size:,} rows spans about {duration(seconds)}, but `run` closes a batch after "
                f"{duration(wait)}. For the same batches there, set `batch.max_wait` to {duration(3 * seconds)} "
                "or more."
            )


class TrainingRows:
    """Recognises a bundle's training set: the first fold gives its held-out rows the very scores that it has stored."""

    def __init__(self, bundle: Bundle) -> None:
        stored = bundle.folds[0].calibration
        self._scores = np.unique(stored.astype(np.float32))
        self._seen = np.zeros(len(self._scores), bool)
        self._can_tell = len(self._scores) >= max(_FEWEST_SCORES, _MOST_OF_THEM * len(stored))

    def note(self, rows: Rows) -> None:
        if self._can_tell and len(rows):
            self._seen |= np.isin(self._scores, rows.scores[:, 0].astype(np.float32))

    def cautions(self) -> Iterator[Caution]:
        if self._can_tell and self._seen.mean() >= _MOST_OF_THEM:
            text = "These are the bundle's training rows, which its models know too well. Replay newer rows."
            yield Caution(text, hides_alarm=True, voids_alarm=True)
