"""The thread that runs one monitor. It catches its own errors and retries, so other monitors are not affected."""

import threading
import time
from abc import ABC, abstractmethod

from confluent_kafka import KafkaException

from consumer.common.errors import UserError
from consumer.kafka.errors import BrokerLostError, cause
from consumer.runtime.context import WorkerContext

_AFTER_ERROR = 3.0  # long enough for a fenced owner to learn that the lease is gone, so that it does not fence back
_AFTER_FAILURE = 30.0
_PROBATION = 10.0
_BUNDLE_CHECK_INTERVAL = 1.0


class LeaveError(Exception):
    """The lease is gone, or the service is stopping."""


class UnexpectedError(Exception):
    """A fault of ours or of a library, with the topic that was being read."""


class Worker(threading.Thread, ABC):
    _DROPPED: str
    """The name of the log event for work that is dropped after a Kafka error."""

    def __init__(self, context: WorkerContext, stopping: threading.Event) -> None:
        super().__init__(name=context.settings.name, daemon=True)
        self.context, self._stopping = context, stopping
        self._bundle_checked = 0.0
        self._working_since: float | None = None
        self._failed_at_work = False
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
            self._working_since = None
            try:
                self.context.bundle()
                self._serve()
            except LeaveError:
                self.context.write_timer.stop()
            except KafkaException as error:
                self._recover(error)
            except UserError as error:
                self._fail(error)
            except Exception as error:
                problem = (
                    f"work on the topic {self.context.settings.topic} has failed ({type(error).__name__}: {error})"
                )
                self._fail(UnexpectedError(problem))

    def _recover(self, error: KafkaException) -> None:
        context = self.context
        context.log.warning(self._DROPPED, reason=cause(error).name(), problem=cause(error).str())
        context.write_timer.note_error()
        if isinstance(error, BrokerLostError) or context.recovery.adapt(error, context.log):
            return
        if failure := context.recovery.failure(error):
            self._fail(failure)
        else:
            self._rest(_AFTER_ERROR)

    def _fail(self, error: Exception) -> None:
        self.context.log.error("monitor_failed", problem=str(error), exc_info=not isinstance(error, UserError))
        self.failure, self._failed_at_work = error.with_traceback(None), self._working_since is not None
        self.context.write_timer.stop()
        self._rest(_AFTER_FAILURE)

    def _note_working(self) -> None:
        """Clear the failure. If it came in mid-stream, first give the same events time to bring it back."""
        now = time.monotonic()
        self._working_since = self._working_since or now
        if not self._failed_at_work or now - self._working_since > _PROBATION:
            self.failure, self._failed_at_work = None, False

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
