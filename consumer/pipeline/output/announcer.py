"""Which model versions have had their retrain event, and the id that a decision gets."""

import json
import uuid
from collections.abc import Mapping
from typing import Any

from consumer.config.monitor import MonitorSettings
from consumer.config.table import values_that_shape_id
from consumer.pipeline.drift.decision import Decision
from detectors.common.arrays import State

ANNOUNCED_KEPT = 1000
"""How many model versions are remembered to have had their event."""

_NAMESPACE = uuid.UUID("6f1c3c0e-7a55-4d0b-9a39-52b7e1f0c8d4")


class Announcer:
    """An id leaves out all that chance or timing can move, so a decision that is reached again has the same one.

    It is made of the monitor's name, the version, where reading began, and what tells one decision on those from
    another: the topic, the time of its first event, the settings, the reason and the segment. A monitor that began
    with state format 1 goes on with ids of the first three alone.
    """

    def __init__(self, settings: MonitorSettings) -> None:
        self._name = settings.name
        self._settings: str | None = _choices(settings)
        self._is_sampled = settings.sample < 1
        self.origin: dict[int, int] = {}
        self.first_time: int | None = None
        self.announced: list[str] = []
        """The versions that have had an event, even those whose tests have been evicted since."""
        self._rearmed: dict[str, str] = {}
        self.earlier_ids: State | None = None
        """After a reset of such a monitor: its events, which keep their ids if the same data brings them again."""

    def announce(self, decision: Decision) -> str:
        """Note that a decision has its event, and return the event's id."""
        if decision.version not in self.announced:
            self.announced = [*self.announced, decision.version][-ANNOUNCED_KEPT:]
        return self.id_of(decision)

    def id_of(self, decision: Decision) -> str:
        identity: list[Any] = [self._name, decision.version, self._start]
        if self._settings is not None and not self._has_earlier_id(decision):
            first_time = None if self._is_sampled else self.first_time
            identity += [self._settings, first_time, decision.trigger is None, decision.segment]
        if decision.version in self._rearmed:
            identity.append(self._rearmed[decision.version])
        return str(uuid.uuid5(_NAMESPACE, json.dumps(identity)))

    def rearm(self, version: str, positions: Mapping[int, int]) -> None:
        """A bundle that has had its event is in service again, with a new test from these positions on."""
        if version in self.announced:
            self.announced = [each for each in self.announced if each != version]
            self._rearmed = dict([*self._rearmed.items(), (version, str(sorted(positions.items())))][-ANNOUNCED_KEPT:])

    def ids_to_keep(self, by_lifespan: Mapping[str, bool], last_time: int) -> State | None:
        """What `earlier_ids` is to be after a reset. `by_lifespan` covers the versions that have an alarm."""
        if self._settings is not None:
            return self.earlier_ids
        return {"start": json.dumps(self._start), "by_lifespan": sorted(by_lifespan.items()), "last_time": last_time}

    @property
    def _start(self) -> list[tuple[int, int]]:
        return sorted((partition, offset) for partition, offset in self.origin.items() if offset)

    def _has_earlier_id(self, decision: Decision) -> bool:
        if not (earlier := self.earlier_ids):
            return False
        is_same_data = earlier["start"] == json.dumps(self._start) and (self.first_time or 0) <= earlier["last_time"]
        is_same_reason = dict(earlier["by_lifespan"]).get(decision.version) == (decision.trigger is None)
        return bool(is_same_data and is_same_reason)

    def state(self) -> State:
        identity = {
            "settings": self._settings,
            "is_sampled": self._is_sampled,
            "first_time": self.first_time,
            "earlier_ids": self.earlier_ids,
            "rearmed": list(self._rearmed.items()),
        }
        return {"origin": sorted(self.origin.items()), "announced": self.announced, "identity": identity}

    def load_state(self, state: State) -> None:
        self.origin = dict(state["origin"])
        self.announced = state["announced"]
        identity = state["identity"]
        self._settings = identity["settings"]
        self._is_sampled = identity["is_sampled"]
        self.first_time = identity["first_time"]
        self.earlier_ids = identity["earlier_ids"]
        self._rearmed = dict(identity["rearmed"])


def _choices(settings: MonitorSettings) -> str:
    labels_topic = settings.labels.topic if settings.labels else None
    batch = settings.batch.size, settings.batch.window
    return json.dumps([settings.topic, labels_topic, batch, values_that_shape_id(settings)], sort_keys=True)
