"""The thread that runs one monitor. It catches its own errors and retries, so other monitors are not affected."""

import threading
import time
from abc import ABC, abstractmethod

from confluent_kafka import KafkaException

from consumer.common.errors import UserError
from consumer.kafka.waiting import cause
from consumer.runtime.context import WorkerContext

_AFTER_ERROR = 3.0  # long enough for a fenced owner to learn that the lease is gone, so that it does not fence back
_AFTER_FAILURE = 30.0
_BUNDLE_CHECK_INTERVAL = 1.0


class LeaveError(Exception):
    """The lease is gone, or the service is stopping."""


class Worker(threading.Thread, ABC):
    _DROPPED: str
    """The name of the log event for work that is dropped after a Kafka error."""

    def __init__(self, context: WorkerContext, stopping: threading.Event) -> None:
        super().__init__(name=context.settings.name, daemon=True)
        self.context, self._stopping = context, stopping
        self._bundle_checked = 0.0
        self.last_heartbeat = time.monotonic()
        self.failure: Exception | None = None
        """The error that stops the monitor until an operator acts. The worker retries periodically."""

    @property
    @abstractmethod
    def started(self) -> bool:
        """Whether the worker is running, or is on standby."""

    @abstractmethod
    def _serve(self) -> None:
        """Do the worker's job. It is called again whenever it returns or raises."""

    def run(self) -> None:
        while not self._stopping.is_set():
            try:
                self.context.bundle()
                self._serve()
            except LeaveError:
                pass
            except KafkaException as error:
                self.context.log.warning(self._DROPPED, reason=cause(error).name(), problem=cause(error).str())
                self._rest(_AFTER_ERROR)
            except Exception as error:
                self.context.log.error("monitor_failed", problem=str(error), exc_info=not isinstance(error, UserError))
                self.failure = error.with_traceback(None)
                self._rest(_AFTER_FAILURE)

    def _check_bundle(self, at_once: bool = False) -> None:
        if self.context.bundles and (at_once or time.monotonic() - self._bundle_checked >= _BUNDLE_CHECK_INTERVAL):
            self.context.bundles.refresh()
            self._bundle_checked = time.monotonic()

    def _heartbeat_until_stopped(self) -> None:
        self.last_heartbeat = time.monotonic()
        if self._stopping.is_set():
            raise LeaveError

    def _rest(self, seconds: float = 0.0) -> None:
        """Sleep for `seconds`, and at least one poll interval, while keeping up the heartbeat and the bundle check."""
        until = time.monotonic() + seconds
        while not self._stopping.wait(self.context.clients.limits.pace):
            self.last_heartbeat = time.monotonic()
            self._check_bundle()
            if time.monotonic() >= until:
                return
