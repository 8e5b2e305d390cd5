"""The feed of an owner that reads its input topic itself, with no scorers."""

from collections.abc import Collection, Mapping

from consumer.common.heartbeat import Heartbeat
from consumer.kafka.dead_letters import DeadLetters
from consumer.pipeline.monitor import Monitor
from consumer.runtime.context import WorkerContext
from consumer.runtime.feed import Feed


class DirectFeed(Feed):
    def __init__(self, context: WorkerContext, room: int, heartbeat: Heartbeat) -> None:
        memory = 0 if context.bundles else context.clients.limits.buffer_bytes
        super().__init__(context, context.input_source(), DeadLetters(context.settings, room, memory), heartbeat)

    def start(self, monitor: Monitor) -> None:
        self.source.forget()

    def read(self, monitor: Monitor, paused: Collection[int], wait: float) -> bool:
        self.source.follow(monitor.cursor.positions, paused)
        reading = self.source.read(wait)
        if reading.messages:
            self._dead_letters.remember(reading)
            self.reject(monitor.accept(self._context.as_json(reading.records, self._heartbeat)))
            if not monitor.may_refuse:
                self._dead_letters.forget_last()
        for partition, end in reading.reached.items():
            monitor.cursor.move(partition, end)
        if reading.out_of_range:
            self._skip_lost(monitor)
        return bool(reading.messages)

    def revive(self, monitor: Monitor, behind: Mapping[int, int]) -> None:
        self.source.revive(behind)
