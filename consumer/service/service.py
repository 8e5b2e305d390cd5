"""The process behind `retrainwatch run`: it competes for each monitor, and owns those that it is given."""

import threading
from collections.abc import Sequence

from consumer.config.settings import Settings
from consumer.kafka.lease import Lease
from consumer.runtime.context import WorkerContext
from consumer.runtime.process import Process
from consumer.service.backlog_scheduler import BacklogScheduler
from consumer.service.metrics import owner_samples
from consumer.service.owner import OwnerWorker
from consumer.service.warm_up import warm_up
from detectors.performance.shadow import tree_learner

_LEAVE_GROUP_SECONDS = 3.0


class Service(Process[OwnerWorker]):
    """The owners' process. It joins the consumer group once for all its monitors, so that they are spread evenly."""

    def __init__(self, settings: Settings, stopping: threading.Event) -> None:
        self._wanted: frozenset[str] = frozenset()
        self._warming = threading.Thread(target=self._warm_up, daemon=True)
        if any(monitor.min_gain is not None for monitor in settings.monitors):
            tree_learner()  # now, and not in the middle of a stream
        super().__init__(settings, settings.monitors, owner_samples, stopping)

    def _make_workers(self, contexts: Sequence[WorkerContext]) -> list[OwnerWorker]:
        self._lease, scheduler = Lease(self._clients, self._clients.group), BacklogScheduler()
        return [OwnerWorker(context, self._lease, scheduler, self._stopping) for context in contexts]

    def _wait(self, seconds: float) -> None:
        if all(worker.prepared or worker.failure for worker in self.workers):  # so that we join the group once
            self._wanted = frozenset(worker.context.state_topic for worker in self.workers if worker.prepared)
        self._lease.poll(self._wanted, seconds)
        if self._warming.ident is None and not self.unready():  # not sooner, or it would hold up the start
            self._warming.start()

    def _warm_up(self) -> None:
        warm_up(self._settings.monitors, self._settings.schema_registry is not None)
        self._log.info("warmed_up")

    def _leave(self) -> None:
        leaving = threading.Thread(target=self._lease.close, daemon=True)  # it can hang while the broker is gone
        leaving.start()
        leaving.join(_LEAVE_GROUP_SECONDS)
