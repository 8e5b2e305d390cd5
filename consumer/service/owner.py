"""A monitor's thread in `run`: it stands by until it gets the lease, then runs the main loop until it loses it."""

import threading
import time
from contextlib import closing

from confluent_kafka import KafkaException

from consumer.kafka import topics
from consumer.kafka.errors import cause, is_fencing
from consumer.kafka.inputs import Inputs
from consumer.kafka.lease import Lease
from consumer.kafka.topic import Topic
from consumer.kafka.topic_checks import check_replicas
from consumer.runtime.context import WorkerContext
from consumer.runtime.worker import LeaveError, Worker
from consumer.service.backlog_scheduler import BacklogScheduler
from consumer.service.main_loop import Committed, MainLoop

_TOPIC_CHECK_INTERVAL = 30.0
_LAST_COMMIT_SECONDS = 5.0


class OwnerWorker(Worker):
    _DROPPED = "transaction_dropped"

    def __init__(
        self, context: WorkerContext, lease: Lease, scheduler: BacklogScheduler, stopping: threading.Event
    ) -> None:
        super().__init__(context, stopping)
        self._lease, self._scheduler = lease, scheduler
        self._stop_noticed: float | None = None
        self._last_commit: Committed | None = None
        self.prepared = False
        """Whether the monitor's topics exist, so that it can compete for the lease."""
        self._running = self._has_run = False

    @property
    def owner(self) -> bool:
        return self._running and self.failure is None

    @property
    def started(self) -> bool:
        """It stays so while a dropped transaction is done again, or readiness would flap."""
        return (self._has_run and self._holds_lease()) or self._standing_by()

    @property
    def committed(self) -> Committed | None:
        """The last commit. It is kept through a broker outage, and dropped once another instance takes over."""
        return None if self._standing_by() else self._last_commit

    def _serve(self) -> None:
        context, settings = self.context, self.context.settings
        ours = [Topic.for_state(context.state_topic), Topic(settings.retrain_topic)]
        ours += [Topic.for_dead_letters(settings.dead_letter_topic)]
        ours += [Topic.for_assignments(context.assignment_topic)] if settings.scores_topic else []
        message_limit = topics.prepare(context.clients, ours, self._heartbeat_until_stopped)
        for topic in Inputs.of(settings).bases:
            topics.readable_partitions(context.clients.admin, topic, self._heartbeat_until_stopped)
            check_replicas(context.clients, topic, self._heartbeat_until_stopped)
        self.prepared = True
        checked = time.monotonic()
        while not self._holds_lease():
            self._has_run = False
            if self._standing_by():
                self._last_commit = self.failure = None
                context.write_timer.stop()
            self._rest()
            if self._stopping.is_set() or time.monotonic() - checked > _TOPIC_CHECK_INTERVAL:
                return
        self._own(min(message_limit, context.recovery.message_limit))

    def _own(self, message_limit: int) -> None:
        with closing(
            MainLoop(self.context, message_limit, self._scheduler, self._heartbeat, self._note_commit)
        ) as loop:
            try:
                self._check_bundle(at_once=True)
                loop.open()
                self._running = self._has_run = True
                while not self._stopping.is_set():
                    self._note_working()
                    self._heartbeat()
                    self._check_bundle()
                    loop.step()
                loop.commit()
            finally:
                self._running = False

    def _recover(self, error: KafkaException) -> None:
        if is_fencing(cause(error)):
            self._lease.forfeit((self.context.state_topic, 0))
        super()._recover(error)

    def _holds_lease(self) -> bool:
        return (self.context.state_topic, 0) in self._lease.held

    def _standing_by(self) -> bool:
        return self.context.state_topic in self._lease.decided and not self._holds_lease()

    def _note_commit(self, committed: Committed) -> None:
        self._last_commit = committed

    def _heartbeat(self) -> None:
        self.last_heartbeat = time.monotonic()
        if not self._holds_lease():
            self.context.log.warning("lease_lost")
            raise LeaveError
        if self._stopping.is_set():
            self._stop_noticed = self._stop_noticed or self.last_heartbeat
            if not self._running or self.last_heartbeat - self._stop_noticed > _LAST_COMMIT_SECONDS:
                raise LeaveError
