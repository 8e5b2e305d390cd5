"""What it takes for a retrain to pay."""

import math
from typing import NamedTuple

from consumer.config.monitor import MonitorSettings
from consumer.config.values import RetrainWindow

DEFAULT_WINDOW = 5000
"""Rows, for a monitor with neither a bundle nor a `retrain_window`."""

_LEAST_WINDOW_OF_A_SEGMENT = 800


class GainRule(NamedTuple):
    min_gain: float
    window: RetrainWindow
    """In tested observations, if it counts rows."""
    metric_is_chosen: bool

    @classmethod
    def of(cls, settings: MonitorSettings, training_rows: int | None) -> "GainRule | None":
        if settings.min_gain is None:
            return None
        rows, seconds = settings.retrain_window or RetrainWindow(training_rows or DEFAULT_WINDOW)
        window = RetrainWindow(math.ceil(rows * settings.sample), seconds)
        return cls(settings.min_gain, window, metric_is_chosen=settings.metric is not None)

    def for_share(self, share: float) -> "GainRule":
        """For a segment with this share of the observations."""
        rows = self.window.rows
        own_rows = max(round(rows * share), min(_LEAST_WINDOW_OF_A_SEGMENT, rows))
        return self._replace(window=self.window._replace(rows=own_rows))
