"""A monitor's thread in `score`: it follows the owner's orders, and works on the last one if it can."""

import threading
from contextlib import closing

from consumer.bundles.bundle import Bundle
from consumer.common.errors import UserError
from consumer.kafka.last_value import LastValue
from consumer.kafka.lease import Lease
from consumer.kafka.topics import readable_partitions
from consumer.runtime.context import Post
from consumer.runtime.worker import Worker
from consumer.scorers.assignment import Order
from consumer.scorers.session import Shift

_NO_ORDER = "the monitor's owner has given no order yet; see that `retrainwatch run` runs"


class ScorerWorker(Worker):
    _DROPPED = "scores_dropped"

    def __init__(self, post: Post, stopping: threading.Event) -> None:
        super().__init__(post, stopping)
        self._bundle: Bundle | None = None
        self.waiting = ""
        """Why it cannot score. It then stays out of the group, so that the others take its share."""
        self.partitions = self.events = 0

    @property
    def started(self) -> bool:
        """It does not depend on an owner, or no rolling update of both could end."""
        return True

    def _serve(self) -> None:
        post, clients, name = self.post, self.post.clients, self.post.settings.name
        while not readable_partitions(clients.admin, post.orders_topic, self._pulse_until_stopped):
            self._note_waiting(_NO_ORDER)
            self._rest(0.5)
        with (
            closing(Lease(clients, f"{clients.group}-scorers-{name}")) as lease,
            closing(LastValue(clients, post.orders_topic, name.encode())) as orders,
        ):
            while not self._stopping.is_set():
                if order := self._accept(orders.poll()):
                    self._work(order, orders, lease)
                else:
                    lease.poll(frozenset(), 0)
                    self._rest()

    def _accept(self, content: bytes | None) -> Order | None:
        """The bundle in use stays in use for as long as the owner's does, whatever has become of the file."""
        try:
            if content is None:
                raise UserError(_NO_ORDER)
            order = Order.decode(content)
            if self._bundle is None or self._bundle.version != order.bundle:
                self._check_bundle(at_once=True)
                self._bundle = self.post.bundle()
            order.check(self.post.settings, self._bundle.version if self._bundle else None)
        except UserError as error:
            self._note_waiting(str(error))
            return None
        self.waiting = ""
        return order

    def _work(self, order: Order, orders: LastValue, lease: Lease) -> None:
        """Until there is another order."""
        self.post.log.info("order_taken", id=order.id, bundle=order.bundle)
        with closing(Shift(self.post, order, self._bundle, lease, self._pulse_until_stopped)) as shift:
            shift.adopt(order.features)
            content = None
            try:
                while not self._stopping.is_set():
                    self._pulse_until_stopped()
                    self._check_bundle()
                    if content != (content := orders.poll()):
                        if (last := self._accept(content)) is None or last.id != order.id:
                            return
                        shift.adopt(last.features)
                    lease.poll(shift.topics, 0)
                    self.events += shift.step()
                    self.partitions, self.failure = len(shift.positions), None
                shift.mark()
            finally:
                self.partitions = 0

    def _note_waiting(self, problem: str) -> None:
        if problem != self.waiting:
            (self.post.log.info if problem == _NO_ORDER else self.post.log.warning)("scorer_waiting", problem=problem)
        self.waiting, self.failure = problem, None
