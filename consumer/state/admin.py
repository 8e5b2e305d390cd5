"""Looking at a monitor's saved state, and resetting it, from outside the service."""

from contextlib import closing
from typing import Any

from consumer.common.errors import UserError
from consumer.config.monitor import MonitorSettings
from consumer.config.settings import Settings
from consumer.kafka import topics
from consumer.kafka.clients import Clients
from consumer.kafka.transaction import Transactions
from consumer.state import saved_state
from consumer.state.errors import UnusableStateError
from consumer.state.input_identity import InputIdentity
from consumer.state.store import StateStore
from detectors.common.arrays import State

_PATIENCE_SECONDS = 30.0


class StateAdmin:
    def __init__(self, settings: Settings, monitor: MonitorSettings) -> None:
        self.monitor, self._topic = monitor, settings.state_topic(monitor)
        self._clients = Clients(settings.kafka, settings=settings)
        self._heartbeat = self._clients.deadline(_PATIENCE_SECONDS)
        self._store = StateStore(self._clients, self._topic, monitor.name, self._heartbeat)

    @property
    def warnings(self) -> list[str]:
        return self._clients.warnings

    def show(self) -> dict[str, Any]:
        exists = topics.readable_partitions(self._clients.admin, self._topic, self._heartbeat)
        saved = self._store.load(fenced=False) if exists else None
        summary = {"monitor": self.monitor.name, "state_topic": self._topic}
        if saved is None or saved["monitor"] is None:
            return {**summary, "state": "none" if saved is None else "reset"}
        monitor = saved_state.bare_monitor(saved, self.monitor)
        return {
            **summary,
            "state": "saved",
            "format": self._store.chunks.format,
            "settings": {key: value for key, value in saved["settings"].items() if value is not None},
            "bundle": saved["bundle"],
            "seed": monitor.seed,
            **monitor.status().as_json(),
        }

    def reset(self, keep_offsets: bool) -> None:
        """It fences a running owner, which then restores, and so finds the reset."""
        limit = topics.prepare(self._clients, [topics.Topic.for_state(self._topic)], self._heartbeat)
        with closing(Transactions(self._clients, self._topic, limit, self._heartbeat)) as transactions:
            transactions.fence()
            try:
                saved = self._store.load()
            except UnusableStateError:
                saved = None
            cursor = self._cursor(saved) if keep_offsets else None
            identity = InputIdentity(self._clients, self.monitor, saved if cursor else None, self._heartbeat)
            if cursor and (problem := identity.problem(dict(cursor["positions"]))):
                raise UserError(f"the saved offsets cannot be kept, since {problem}; leave out --keep-offsets")
            self._store.chunks.start_anew()
            self._store.save(saved_state.of_reset(self.monitor, cursor, saved) | identity.state(), transactions)
            transactions.commit()

    def _cursor(self, saved: State | None) -> State | None:
        if saved is None or not saved_state.reads_same_topics(saved, self.monitor):
            raise UserError(
                f"no offsets for {self.monitor.topic} can be read from the saved state; leave out --keep-offsets, and "
                "set the monitor's `start` to a time or to latest"
            )
        cursor: State | None = saved.get("cursor")
        return cursor if saved["monitor"] is None else saved_state.bare_monitor(saved, self.monitor).abandon().state()
