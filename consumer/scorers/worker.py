"""A monitor's thread in `score`: it watches the owner's assignments, and runs a scorer session for the latest."""

import threading
from contextlib import closing

from consumer.bundles.bundle import Bundle
from consumer.common.errors import UserError
from consumer.kafka.errors import BrokerLostError
from consumer.kafka.last_value import LastValue
from consumer.kafka.lease import Lease
from consumer.kafka.topics import readable_partitions
from consumer.runtime.context import WorkerContext
from consumer.runtime.worker import Worker
from consumer.scorers.assignment import Assignment
from consumer.scorers.session import ScorerSession

_NO_ASSIGNMENT = "the monitor's owner has published no assignment yet; see that `retrainwatch run` runs"


class ScorerWorker(Worker):
    _DROPPED = "scores_dropped"

    def __init__(self, context: WorkerContext, stopping: threading.Event) -> None:
        super().__init__(context, stopping)
        self._bundle: Bundle | None = None
        self.waiting = ""
        """Why it cannot score, if so. It then leaves the group, so that other scorers take its partitions."""
        self.partitions = self.events = 0

    @property
    def started(self) -> bool:
        """Always true. If readiness depended on an owner, a rolling update of owners and scorers could not finish."""
        return True

    def _serve(self) -> None:
        context, clients, name = self.context, self.context.clients, self.context.settings.name
        while not readable_partitions(clients.admin, context.assignment_topic, self._heartbeat_until_stopped):
            self._note_waiting(_NO_ASSIGNMENT)
            self._rest(0.5)
        with closing(Lease(clients, f"{clients.group}-scorers-{name}")) as lease:
            while not self._stopping.is_set():
                try:
                    self._follow(lease)
                except BrokerLostError as error:  # we stay in the group, whose coordinator may be that broker
                    self._recover(error)

    def _follow(self, lease: Lease) -> None:
        context = self.context
        with closing(LastValue(context.clients, context.assignment_topic, self.name.encode())) as assignments:
            while not self._stopping.is_set():
                content = assignments.poll()
                if not assignments.is_current:
                    self._rest()
                elif assignment := self._accept(content):
                    self._work(assignment, assignments, lease)
                else:
                    lease.poll(frozenset(), 0)
                    self._rest()

    def _accept(self, content: bytes | None) -> Assignment | None:
        """Decode an assignment, or note why this scorer cannot follow it and return None.

        The loaded bundle is kept for as long as the owner uses it, even if the file has changed.
        """
        try:
            if content is None:
                raise UserError(_NO_ASSIGNMENT)
            assignment = Assignment.decode(content)
            if self._bundle is None or self._bundle.version != assignment.bundle:
                self._check_bundle(at_once=True)
                self._bundle = self.context.bundle()
            assignment.check(self.context.settings, self._bundle.version if self._bundle else None)
        except UserError as error:
            self.context.write_timer.stop()
            self._note_waiting(str(error))
            return None
        self.waiting = ""
        return assignment

    def _work(self, assignment: Assignment, assignments: LastValue, lease: Lease) -> None:
        """Run a scorer session until the assignment is replaced or the process stops."""
        self.context.log.info("order_taken", id=assignment.id, bundle=assignment.bundle)
        with closing(
            ScorerSession(self.context, assignment, self._bundle, lease, self._heartbeat_until_stopped)
        ) as session:
            session.adopt(assignment.features)
            content = None
            try:
                while not self._stopping.is_set():
                    self._heartbeat_until_stopped()
                    self._check_bundle()
                    if content != (content := assignments.poll()):
                        if (last := self._accept(content)) is None or last.id != assignment.id:
                            return
                        session.adopt(last.features)
                    lease.poll(session.topics, 0)
                    self._note_working()
                    self.events += session.step()
                    self.partitions = len(session.positions)
                session.commit()
            finally:
                self.partitions = 0

    def _note_waiting(self, problem: str) -> None:
        if problem != self.waiting:
            (self.context.log.info if problem == _NO_ASSIGNMENT else self.context.log.warning)(
                "scorer_waiting", problem=problem
            )
        self.waiting = problem
        self._note_working()
