"""The process as a whole: its workers, its place in the consumer group, its health and its stop."""

import threading
import time
from typing import TYPE_CHECKING

from prometheus_client import CollectorRegistry

from consumer.bundle_watch import BundleWatch
from consumer.config.settings import MonitorSettings, Settings
from consumer.config.values import SettingError
from consumer.errors import UserError
from consumer.kafka.clients import Clients
from consumer.kafka.inputs import Inputs
from consumer.kafka.lease import Lease
from consumer.kafka.topic_watch import TopicWatch
from consumer.logs import Logger, get_logger, redact
from consumer.pipeline.plan import Plan
from consumer.service.http import HttpServer
from consumer.service.metrics import Metrics
from consumer.service.tenure import Post
from consumer.service.worker import Worker

if TYPE_CHECKING:
    from consumer.formats.wire import WireFormat

_WORKERS_STOP_SECONDS = 10.0
_LEAVE_GROUP_SECONDS = 3.0


class Service:
    """Building it checks all that can be checked without a broker."""

    def __init__(self, settings: Settings, stopping: threading.Event) -> None:
        self._settings, self._stopping, self._log = settings, stopping, get_logger()
        self._clients = Clients(settings.kafka)
        self._clients.check()
        for key in self._clients.ignored:
            self._log.warning("property_ignored", reason=key, problem=f"kafka.{key} is set by retrainwatch itself")
        posts = [self._post(index, monitor) for index, monitor in enumerate(settings.monitors)]
        self._lease = Lease(self._clients)
        self.workers = [Worker(post, self._lease, stopping) for post in posts]
        self._heartbeat = time.monotonic()
        registry = CollectorRegistry()
        registry.register(Metrics(self.workers))
        self.http = HttpServer(settings.http, registry, self.stuck, self.unready)

    def run(self) -> None:
        """Until `stopping` is set, or no monitor can run. Either way it returns within 15 s, broker or no broker."""
        self._log.info("service_started", port=self.http.port, monitors=[worker.name for worker in self.workers])
        for worker in self.workers:
            worker.post.topic_watch.start()
            worker.start()
        try:
            while not self._stopping.is_set():
                self._step()
        finally:
            self._stop()

    def stuck(self) -> list[str]:
        """Waiting for a broker or for a restore is not being stuck: a restart would not help."""
        beats = {"the group loop": self._heartbeat, **{f"monitor {each.name}": each.heartbeat for each in self.workers}}
        now, limit = time.monotonic(), self._settings.http.stall_timeout
        return [f"{who} has been stuck for {now - beat:.0f} s" for who, beat in beats.items() if now - beat > limit]

    def unready(self) -> list[str]:
        """A spare is ready, or a rolling update would never end. One failed monitor does not hold up the others."""
        if self._stopping.is_set():
            return ["stopping"]
        problems = []
        for worker in [each for each in self.workers if not each.failure] or self.workers:
            if not worker.post.topic_watch.connected:
                problems.append(f"monitor {worker.name} is waiting for the broker")
            elif not (worker.owner or worker.standing_by):
                problems.append(f"monitor {worker.name} is starting")
        return problems

    def _post(self, index: int, monitor: MonitorSettings) -> Post:
        log = get_logger(monitor=monitor.name)
        try:
            bundles = monitor.bundle and BundleWatch(monitor, log)
            plan = Plan.make(monitor, bundles.bundle if bundles else None)
        except SettingError as error:
            raise error.under(f"monitors[{index}]") from None
        except UserError as error:
            raise SettingError(f"monitors[{index}].bundle", str(error)) from None
        log.info("monitor_configured", schedule=monitor.schedule, lifespan=monitor.lifespan, **plan.summary())
        watch = TopicWatch(self._clients.admin, Inputs.of(monitor), monitor.merge_wait, log)
        state_topic = self._settings.state_topic(monitor)
        return Post(monitor, state_topic, self._clients, watch, bundles or None, self._wire_format(log), log)

    def _wire_format(self, log: Logger) -> "WireFormat | None":
        if self._settings.schema_registry is None:
            return None
        try:
            from consumer.formats.wire import WireFormat

            return WireFormat(self._settings.schema_registry, log)
        except ImportError as error:
            remedy = "install retrainwatch[registry]"
            raise SettingError("schema_registry", f"the package {error.name} is missing; {remedy}") from None
        except (ValueError, TypeError, OSError) as error:
            raise SettingError("schema_registry", redact(str(error))) from None

    def _step(self) -> None:
        self._heartbeat = time.monotonic()
        known = all(worker.prepared or worker.failure for worker in self.workers)  # so that we join the group once
        self._lease.poll(frozenset(each.post.state_topic for each in self.workers if known and each.prepared), 0.05)
        self._clients.admin.poll(0)
        if self._clients.refusal and not any(worker.post.topic_watch.ends for worker in self.workers):
            raise self._clients.refusal
        failures = [failure for worker in self.workers if (failure := worker.failure)]
        if len(failures) == len(self.workers):
            raise failures[0]

    def _stop(self) -> None:
        self._stopping.set()
        deadline = time.monotonic() + _WORKERS_STOP_SECONDS
        watches = [worker.post.topic_watch for worker in self.workers]
        for watch in watches:
            watch.close()
        for thread in [*self.workers, *watches]:
            thread.join(max(deadline - time.monotonic(), 0))
        leaving = threading.Thread(target=self._lease.close, daemon=True)  # it can hang while the broker is gone
        leaving.start()
        leaving.join(_LEAVE_GROUP_SECONDS)
        self.http.close()
        self._log.info("service_stopped")
