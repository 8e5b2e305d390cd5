"""The process behind `retrainwatch score`."""

import threading
from collections.abc import Iterator, Sequence

from consumer.config.settings import Settings
from consumer.config.values import SettingError
from consumer.runtime.context import WorkerContext
from consumer.runtime.metrics import Sample, instance_samples
from consumer.runtime.process import Process
from consumer.scorers.worker import ScorerWorker


class ScoringService(Process[ScorerWorker]):
    def __init__(self, settings: Settings, stopping: threading.Event) -> None:
        if not (monitors := [monitor for monitor in settings.monitors if monitor.scores_topic]):
            raise SettingError("monitors", "none has a `scores_topic`, so there is nothing to score")
        super().__init__(settings, monitors, scorer_samples, stopping)

    def _make_workers(self, contexts: Sequence[WorkerContext]) -> list[ScorerWorker]:
        return [ScorerWorker(context, self._stopping) for context in contexts]

    def _wait(self, seconds: float) -> None:
        self._stopping.wait(seconds)

    def _leave(self) -> None:
        """Nothing to do: each worker has its own consumer group, and has already left it."""


def scorer_samples(worker: ScorerWorker) -> Iterator[Sample]:
    yield from instance_samples(worker)
    yield "scorer_events_total", {}, worker.events
    yield "scorer_partitions", {}, worker.partitions
    yield "scorer_waiting", {}, bool(worker.waiting)
