"""The life cycle of a long-running process: starting the workers, health checks and shutdown."""

import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Generic, TypeVar

from prometheus_client import CollectorRegistry

from consumer.common.errors import UserError
from consumer.common.logs import get_logger
from consumer.config.monitor import MonitorSettings
from consumer.config.settings import Settings
from consumer.config.values import SettingError
from consumer.kafka.clients import Clients
from consumer.pipeline.drift.plan import Plan
from consumer.runtime.context import WorkerContext
from consumer.runtime.http import HttpServer
from consumer.runtime.metrics import Metrics, Sample
from consumer.runtime.operating_system import return_free_memory
from consumer.runtime.worker import Worker

_WORKERS_STOP_SECONDS = 10.0
_TRIM_INTERVAL = 2.0

_Worker = TypeVar("_Worker", bound=Worker)


class Process(ABC, Generic[_Worker]):
    """The base of the `run` and `score` services. The constructor checks all that can be checked without a broker."""

    def __init__(
        self,
        settings: Settings,
        monitors: Sequence[MonitorSettings],
        samples: Callable[[_Worker], Iterator[Sample]],
        stopping: threading.Event,
    ) -> None:
        self._settings, self._stopping, self._log = settings, stopping, get_logger()
        self._clients = Clients(settings.kafka, len(monitors), settings)
        self._clients.check()
        for key in self._clients.ignored:
            self._log.warning("property_ignored", reason=key, problem=f"kafka.{key} is set by retrainwatch itself")
        contexts = [WorkerContext.make(settings, monitor, self._clients) for monitor in monitors]
        if all(problems := [self._check(context) for context in contexts]) and problems[0]:
            raise problems[0]
        self.workers = self._make_workers(contexts)
        self._last_heartbeat = self._trimmed = time.monotonic()
        registry = CollectorRegistry()
        registry.register(Metrics(self.workers, samples))
        self.http = HttpServer(settings.http, registry, self.stuck, self.unready)

    @abstractmethod
    def _make_workers(self, contexts: Sequence[WorkerContext]) -> list[_Worker]: ...

    @abstractmethod
    def _wait(self, seconds: float) -> None:
        """Do the main thread's periodic work for this many seconds."""

    @abstractmethod
    def _leave(self) -> None:
        """Leave the consumer group, after the workers have stopped. It must return within a few seconds."""

    def run(self) -> None:
        """Run until `stopping` is set or every monitor has failed. Shutdown takes at most 15 s, even with no broker."""
        self._log.info("service_started", port=self.http.port, monitors=[worker.name for worker in self.workers])
        for worker in self.workers:
            worker.context.topic_watch.start()
            worker.start()
        try:
            while not self._stopping.is_set():
                self._step()
        finally:
            self._stop()

    def stuck(self) -> list[str]:
        """The liveness check: threads with an overdue heartbeat.

        A thread that waits for a broker or for a restore does not count, since a restart would not help.
        """
        beats = {
            "the group loop": self._last_heartbeat,
            **{f"monitor {each.name}": each.last_heartbeat for each in self.workers},
        }
        now, limit = time.monotonic(), self._settings.http.stall_timeout
        return [f"{who} has been stuck for {now - beat:.0f} s" for who, beat in beats.items() if now - beat > limit]

    def unready(self) -> list[str]:
        """The readiness check: monitors that are starting, have no broker or cannot commit.

        A spare counts as ready, or a rolling update would never end. One failed monitor does not hold up the others.
        """
        if self._stopping.is_set():
            return ["stopping"]
        problems = []
        for worker in [each for each in self.workers if not each.failure] or self.workers:
            if not worker.context.topic_watch.connected:
                problems.append(f"monitor {worker.name} is waiting for the broker")
            elif worker.started and worker.context.write_timer.stalled:
                problems.append(f"monitor {worker.name} cannot commit")
            elif not worker.started:
                problems.append(f"monitor {worker.name} is starting")
        return problems

    def _check(self, context: WorkerContext) -> SettingError | None:
        """Validate a monitor. A bad setting is raised; a bad bundle is returned, since it fails only that monitor."""
        monitor, key = context.settings, self._settings.key_of(context.settings)
        try:
            plan = Plan.make(monitor, context.bundle())
        except SettingError as error:
            raise error.under(key) from None
        except UserError as error:
            return SettingError(f"{key}.bundle", str(error))
        context.log.info("monitor_configured", schedule=monitor.schedule, lifespan=monitor.lifespan, **plan.summary())
        for name, reason in monitor.ignored_keys().items():
            context.log.warning("setting_ignored", reason=name, problem=f"`{name}` has no effect, since {reason}")
        return None

    def _step(self) -> None:
        self._last_heartbeat = time.monotonic()
        self._wait(0.05)
        self._clients.admin.poll(0)
        if len(self.workers) > 1 and self._last_heartbeat - self._trimmed > _TRIM_INTERVAL:
            self._trimmed = self._last_heartbeat
            return_free_memory()
        if self._clients.refusal and not any(worker.context.topic_watch.ends for worker in self.workers):
            raise self._clients.refusal
        failures = [failure for worker in self.workers if (failure := worker.failure)]
        if len(failures) == len(self.workers):
            raise failures[0]

    def _stop(self) -> None:
        self._stopping.set()
        deadline = time.monotonic() + _WORKERS_STOP_SECONDS
        watches = [worker.context.topic_watch for worker in self.workers]
        for watch in watches:
            watch.close()
        for thread in list[threading.Thread]([*self.workers, *watches]):
            thread.join(max(deadline - time.monotonic(), 0))
        self._leave()
        self.http.close()
        self._log.info("service_stopped")
