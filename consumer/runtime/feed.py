"""The interface through which an owner reads events: from the input topic, or as blocks from scorers."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping

from consumer.common.heartbeat import Heartbeat
from consumer.decoding.records import Rejection
from consumer.kafka.dead_letters import DeadLetters, origin_key
from consumer.kafka.inputs import Inputs
from consumer.kafka.offsets import readable_from
from consumer.kafka.source import Source
from consumer.kafka.writer import Outgoing
from consumer.pipeline.intake.block import DeadLetter
from consumer.pipeline.monitor import Monitor
from consumer.runtime.context import WorkerContext


class Feed(ABC):
    """A source of events for the main loop.

    Messages to publish are queued in `outbox`, and go out in the transaction that also saves the monitor's state.
    """

    def __init__(self, context: WorkerContext, source: Source, dead_letters: DeadLetters, heartbeat: Heartbeat) -> None:
        self._context, self._log, self._dead_letters, self._heartbeat = context, context.log, dead_letters, heartbeat
        self._inputs = Inputs.of(context.settings)
        self.source = source
        self.outbox: list[Outgoing] = []

    @abstractmethod
    def start(self, monitor: Monitor) -> None:
        """Start reading at the monitor's cursor, which may have been rewound."""

    @abstractmethod
    def read(self, monitor: Monitor, paused: Collection[int], wait: float) -> bool:
        """Pass the monitor what is available in the partitions that are not paused. Returns whether there was any."""

    @abstractmethod
    def revive(self, monitor: Monitor, behind: Mapping[int, int]) -> None:
        """Recover from a stall: nothing has arrived for a long time, although there are records at these positions."""

    def reject(self, rejections: Iterable[Rejection]) -> None:
        self._queue_dead_letters(map(self._dead_letters.dead_letter, rejections))

    def _queue_dead_letters(self, dead_letters: Iterable[DeadLetter]) -> None:
        for number, offset, reason, detail, key, value, headers in dead_letters:
            topic, partition = self._inputs.place(number)
            if not key and self._context.recovery.needs_keys:
                key = origin_key(topic, partition, offset)
            self.outbox.append(Outgoing(self._context.settings.dead_letter_topic, key, value, headers))
            place = {"topic": topic, "partition": partition, "offset": offset}
            self._log.warning("event_rejected", reason=reason.value, problem=detail, **place)

    def _skip_lost(self, monitor: Monitor) -> dict[int, int]:
        """Move the cursor past what retention has deleted. Returns its positions in the partitions that exist.

        Raises `PastTheEndError` if a partition ends before the cursor.
        """
        positions = dict(monitor.cursor.positions)
        firsts = readable_from(self._context.clients.admin, self._inputs, positions, self._heartbeat)
        for number, first in firsts.items():
            if (lost := first - positions[number]) > 0:
                problem = "records left the topic's retention before they were read"
                place = dict(zip(("topic", "partition"), self._inputs.place(number), strict=True))
                self._log.error("offsets_lost", **place, first=positions[number], count=lost, problem=problem)
                monitor.counts["lost"] += lost
                monitor.cursor.move(number, first)
        return firsts
