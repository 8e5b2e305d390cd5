"""Making sure that a monitor's saved offsets still point into the topics that it read."""

from collections.abc import Mapping

from confluent_kafka import KafkaException

from consumer.common.heartbeat import Heartbeat
from consumer.config.monitor import MonitorSettings
from consumer.kafka.access import raise_if_denied
from consumer.kafka.clients import Clients
from consumer.kafka.errors import cause
from consumer.kafka.inputs import Inputs
from consumer.kafka.metadata import TopicIds, cluster_of, has_controller
from consumer.kafka.waiting import retrying
from consumer.state.errors import refusal
from detectors.common.arrays import State

_KEY = "inputs"


class InputIdentity:
    """The ids of the input topics, which are saved with the state. A state that has none takes the present ones."""

    def __init__(self, clients: Clients, settings: MonitorSettings, saved: State | None, heartbeat: Heartbeat) -> None:
        self._admin, self._settings, self._heartbeat = clients.admin, settings, heartbeat
        self._inputs = Inputs.of(settings)
        part = (saved or {}).get(_KEY) or {"ids": [], "cut_back": None}
        self._ids: dict[str, str] = dict(part["ids"])
        self.cut_back: str | None = part["cut_back"]
        """How a topic once ended before our offsets. It is saved, since the topic will outgrow them in time."""

    def state(self) -> State:
        """The keys to add to the saved state."""
        return {_KEY: {"ids": sorted(self._ids.items()), "cut_back": self.cut_back}}

    def differs_from(self, ids: Mapping[str, str]) -> bool:
        return not ids.items() <= self._ids.items()

    def check(self, positions: Mapping[int, int]) -> None:
        if problem := self.problem(positions):
            raise refusal(self._settings.name, problem)

    def problem(self, positions: Mapping[int, int]) -> str | None:
        """Ask the brokers why these positions cannot be used, if so. A topic may be replaced while it is unread."""
        read = {self._inputs.place(number)[0] for number, position in positions.items() if position}
        for topic, now in self._look_up().items():
            if topic in read and (then := self._ids.get(topic, now)) != now:
                return f"the topic {topic} was made anew (its id was {then} and is now {now})"
            self._ids[topic] = now
        return self.cut_back

    def _look_up(self) -> dict[str, str]:
        def ask(topic: str) -> dict[str, str]:
            return TopicIds(self._admin, [topic]).result() if has_controller(cluster_of(self._admin, topic)) else {}

        ids: dict[str, str] = {}
        for topic in self._inputs.bases:
            try:
                ids |= retrying(lambda: ask(topic), self._heartbeat)  # noqa: B023
            except KafkaException as error:
                raise_if_denied(cause(error), describe=topic)
                raise
        return ids
