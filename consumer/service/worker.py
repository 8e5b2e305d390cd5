"""One monitor's thread: it stands by until the lease is ours, then runs tenures until it is not."""

import threading
import time
from contextlib import closing

from confluent_kafka import KafkaException

from consumer.errors import UserError
from consumer.kafka import topics
from consumer.kafka.lease import Lease
from consumer.kafka.topics import Topic
from consumer.kafka.waiting import cause
from consumer.service.tenure import Committed, Post, Tenure

_AFTER_ERROR = 3.0  # long enough for a fenced owner to learn that the lease is gone, so that it does not fence back
_AFTER_FAILURE = 30.0
_TOPIC_CHECK_INTERVAL = 30.0
_BUNDLE_CHECK_INTERVAL = 1.0
_LAST_COMMIT_SECONDS = 5.0


class _LeaveError(Exception):
    """The lease is gone, or the service is stopping."""


class Worker(threading.Thread):
    def __init__(self, post: Post, lease: Lease, stopping: threading.Event) -> None:
        super().__init__(name=post.settings.name, daemon=True)
        self.post, self._lease, self._stopping = post, lease, stopping
        self._stop_noticed: float | None = None
        self._bundle_checked = 0.0
        self._last_commit: Committed | None = None
        self.heartbeat = time.monotonic()
        self.prepared = False
        """Whether the monitor's topics exist, so that it can compete for the lease."""
        self.owner = False
        self.failure: Exception | None = None
        """What keeps the monitor from running until someone acts. It is tried again now and then."""

    @property
    def standing_by(self) -> bool:
        return self.post.state_topic in self._lease.decided and not self._holds_lease()

    @property
    def committed(self) -> Committed | None:
        """The last commit. It still stands through an outage, but not once another instance has taken over."""
        return None if self.standing_by else self._last_commit

    def run(self) -> None:
        while not self._stopping.is_set():
            try:
                self._serve()
            except _LeaveError:
                pass
            except KafkaException as error:
                self.post.log.warning("transaction_dropped", reason=cause(error).name(), problem=cause(error).str())
                self._rest(_AFTER_ERROR)
            except Exception as error:
                self.post.log.error("monitor_failed", problem=str(error), exc_info=not isinstance(error, UserError))
                self.failure = error.with_traceback(None)
                self._rest(_AFTER_FAILURE)

    def _serve(self) -> None:
        settings = self.post.settings
        ours = [
            Topic.for_state(self.post.state_topic),
            Topic(settings.retrain_topic),
            Topic(settings.dead_letter_topic),
        ]
        message_limit = topics.prepare(self.post.clients, ours, self._pulse_until_stopped)
        self.prepared = True
        checked = time.monotonic()
        while not self._holds_lease():
            if self.standing_by:
                self._last_commit = self.failure = None
            self._rest(0.05)
            if self._stopping.is_set() or time.monotonic() - checked > _TOPIC_CHECK_INTERVAL:
                return
        with closing(Tenure(self.post, message_limit, self._pulse, self._note_commit)) as tenure:
            try:
                self._check_bundle(at_once=True)
                tenure.open()
                self.owner, self.failure = True, None
                while not self._stopping.is_set():
                    self._pulse()
                    self._check_bundle()
                    tenure.step()
                tenure.commit()
            finally:
                self.owner = False

    def _holds_lease(self) -> bool:
        return self.post.state_topic in self._lease.held

    def _note_commit(self, committed: Committed) -> None:
        self._last_commit = committed

    def _check_bundle(self, at_once: bool = False) -> None:
        if self.post.bundles and (at_once or time.monotonic() - self._bundle_checked >= _BUNDLE_CHECK_INTERVAL):
            self.post.bundles.refresh()
            self._bundle_checked = time.monotonic()

    def _pulse(self) -> None:
        self.heartbeat = time.monotonic()
        if not self._holds_lease():
            self.post.log.warning("lease_lost")
            raise _LeaveError
        if self._stopping.is_set():
            self._stop_noticed = self._stop_noticed or self.heartbeat
            if not self.owner or self.heartbeat - self._stop_noticed > _LAST_COMMIT_SECONDS:
                raise _LeaveError

    def _pulse_until_stopped(self) -> None:
        self.heartbeat = time.monotonic()
        if self._stopping.is_set():
            raise _LeaveError

    def _rest(self, seconds: float) -> None:
        until = time.monotonic() + seconds
        while time.monotonic() < until and not self._stopping.wait(0.05):
            self.heartbeat = time.monotonic()
            self._check_bundle()
