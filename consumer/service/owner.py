"""A monitor's thread in `run`: it stands by until the lease is ours, then runs tenures until it is not."""

import threading
import time
from contextlib import closing

from consumer.kafka import topics
from consumer.kafka.lease import Lease
from consumer.kafka.topics import Topic
from consumer.runtime.context import Post
from consumer.runtime.worker import LeaveError, Worker
from consumer.service.backlog_scheduler import Turns
from consumer.service.main_loop import Committed, Tenure

_TOPIC_CHECK_INTERVAL = 30.0
_LAST_COMMIT_SECONDS = 5.0


class OwnerWorker(Worker):
    _DROPPED = "transaction_dropped"

    def __init__(self, post: Post, lease: Lease, turns: Turns, stopping: threading.Event) -> None:
        super().__init__(post, stopping)
        self._lease, self._turns = lease, turns
        self._stop_noticed: float | None = None
        self._last_commit: Committed | None = None
        self.prepared = False
        """Whether the monitor's topics exist, so that it can compete for the lease."""
        self.owner = False

    @property
    def started(self) -> bool:
        return self.owner or self._standing_by()

    @property
    def committed(self) -> Committed | None:
        """The last commit. It still stands through an outage, but not once another instance has taken over."""
        return None if self._standing_by() else self._last_commit

    def _serve(self) -> None:
        post, settings = self.post, self.post.settings
        ours = [Topic.for_state(post.state_topic), Topic(settings.retrain_topic), Topic(settings.dead_letter_topic)]
        ours += [Topic.for_orders(post.orders_topic)] if settings.scores_topic else []
        message_limit = topics.prepare(post.clients, ours, self._pulse_until_stopped)
        self.prepared = True
        checked = time.monotonic()
        while not self._holds_lease():
            if self._standing_by():
                self._last_commit = self.failure = None
            self._rest()
            if self._stopping.is_set() or time.monotonic() - checked > _TOPIC_CHECK_INTERVAL:
                return
        with closing(Tenure(post, message_limit, self._turns, self._pulse, self._note_commit)) as tenure:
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
        return (self.post.state_topic, 0) in self._lease.held

    def _standing_by(self) -> bool:
        return self.post.state_topic in self._lease.decided and not self._holds_lease()

    def _note_commit(self, committed: Committed) -> None:
        self._last_commit = committed

    def _pulse(self) -> None:
        self.heartbeat = time.monotonic()
        if not self._holds_lease():
            self.post.log.warning("lease_lost")
            raise LeaveError
        if self._stopping.is_set():
            self._stop_noticed = self._stop_noticed or self.heartbeat
            if not self.owner or self.heartbeat - self._stop_noticed > _LAST_COMMIT_SECONDS:
                raise LeaveError
