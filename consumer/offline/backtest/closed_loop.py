"""The real monitor in a closed loop: each retrain event brings the next slot's model, and a new test."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import msgspec
import numpy as np

from consumer.config.monitor import MonitorSettings
from consumer.decoding.records import Records
from consumer.offline.backtest.history import BacktestHistory
from consumer.offline.backtest.slots import SLOTS, Slots
from consumer.pipeline.monitor import Monitor
from consumer.pipeline.ordering.merge import Progress
from consumer.pipeline.output.retrain_event import RetrainEvent
from detectors.common.values import of_category

SEGMENT = "segment"
"""The field for a segment that is no feature."""

_encode = msgspec.json.Encoder().encode


class ClosedLoop:
    """The monitor has no bundle, and sees what a deployed one would: one version's features, predictions and labels."""

    def __init__(self, history: BacktestHistory, slots: Slots) -> None:
        features, labels = history.data.features, history.data.labels
        names = [*features.names("number"), *features.names("category")]
        rows = zip(features.numbers.tolist(), features.categories.tolist(), strict=True)
        self._features = [msgspec.Raw(_encode(dict(zip(names, a + b, strict=True)))) for a, b in rows]
        self._labels, self._slots = labels.tolist(), slots
        self._segments = history.segments
        self._times = np.zeros(len(labels), np.int64) if history.times is None else history.times
        self._classes = {of_category(name): name for name in set(labels)} if labels.dtype == object else None

    def retrains(self, settings: MonitorSettings, on_slot: Callable[[], None] = lambda: None) -> list[int]:
        """The slots that begin with a retrain."""
        return list(self.events(settings, on_slot))

    def events(self, settings: MonitorSettings, on_slot: Callable[[], None] = lambda: None) -> dict[int, RetrainEvent]:
        """By the slot that begins with a retrain, the event that asked for it. That may be a single segment's."""
        found: dict[int, RetrainEvent] = {}
        model, monitor = 0, Monitor(settings, None)
        for slot in range(SLOTS - 1):
            start, end = self._slots.edges[slot : slot + 2].tolist()
            offsets, payloads = np.arange(start, end), list(self._observations(model, start, end))
            monitor.accept(Records(payloads, 0 * offsets, offsets, self._times[start:end]))
            if events := monitor.advance({0: Progress(False, end)}, 0.0).events:
                model, monitor = slot + 1, Monitor(settings, None)
                found[model] = events[0]
            on_slot()
        return found

    def _observations(self, model: int, start: int, end: int) -> Iterator[bytes]:
        first = self._slots.edges[model]
        for row, output in enumerate(self._slots.outputs[model][start - first : end - first].tolist(), start):
            event = {"features": self._features[row], "prediction": self._shown(output), "label": self._labels[row]}
            if self._segments:
                event[SEGMENT] = self._segments[row]
            yield _encode(event)

    def _shown(self, output: list[float]) -> Any:
        if self._classes is None:
            return output[0]
        pairs = zip(output[::2], output[1::2], strict=True)
        return {self._classes[code]: chance for code, chance in pairs if not math.isnan(code)}
