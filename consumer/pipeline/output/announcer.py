"""Which model versions have had their retrain event, and the id that a decision gets."""

import json
import uuid
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from consumer.config.monitor import MonitorSettings
from consumer.pipeline.drift.decision import Decision
from detectors.common.arrays import State

ANNOUNCED_KEPT = 1000
"""How many model versions are remembered to have had their event."""

_CHOICES = (
    *("schedule", "lifespan", "middlegame", "votes", "thresholds", "betting", "measure", "classes", "watch"),
    *("triggers", "sample", "tolerance", "min_gain", "retrain_window", "fields", "format", "filter"),
)
_NAMESPACE = uuid.UUID("6f1c3c0e-7a55-4d0b-9a39-52b7e1f0c8d4")


class Announcer:
    """An id leaves out all that chance or timing can move, so a decision that is reached again has the same one.

    It is made of the monitor's name, the version, where reading began, and what tells one decision on those from
    another: the topic, the time of its first event, the settings, the reason and the segment. A monitor that began
    with state format 1 goes on with ids of the first three alone.
    """

    def __init__(self, settings: MonitorSettings) -> None:
        self._name, self._has_segments = settings.name, settings.fields.segment is not None
        self._settings: str | None = _choices(settings)
        self._first_is_by_lot = settings.sample < 1
        self.origin: dict[int, int] = {}
        self.first_time: int | None = None
        self.announced: list[str] = []
        self._rearmed: dict[str, str] = {}
        self.inherited: State | None = None
        """After a reset of such a monitor: its events, which keep their ids if the same data brings them again."""

    def announce(self, decision: Decision) -> str | None:
        """The id of the decision's event, or None if its version has had one."""
        if decision.version not in self.announced:
            self.announced = [*self.announced, decision.version][-ANNOUNCED_KEPT:]
        elif not self._has_segments:
            return None
        identity: list[Any] = [self._name, decision.version, self._start]
        if self._settings is not None and not self._is_inherited(decision):
            first = None if self._first_is_by_lot else self.first_time
            identity += [self._settings, first, decision.trigger is None, decision.segment]
        identity += [self._rearmed[decision.version]] if decision.version in self._rearmed else []
        return str(uuid.uuid5(_NAMESPACE, json.dumps(identity)))

    def rearm(self, version: str, positions: Mapping[int, int]) -> None:
        """A bundle that has had its event is in service again, with a new test from these positions on."""
        if version in self.announced:
            self.announced = [each for each in self.announced if each != version]
            self._rearmed = dict([*self._rearmed.items(), (version, str(sorted(positions.items())))][-ANNOUNCED_KEPT:])

    def bequest(self, by_lifespan: Mapping[str, bool], last_time: int) -> State | None:
        """What `inherited` is to be after a reset. `by_lifespan` covers the versions that have an alarm."""
        if self._settings is not None:
            return self.inherited
        return {"start": json.dumps(self._start), "by_lifespan": sorted(by_lifespan.items()), "last_time": last_time}

    @property
    def _start(self) -> list[tuple[int, int]]:
        return sorted((partition, offset) for partition, offset in self.origin.items() if offset)

    def _is_inherited(self, decision: Decision) -> bool:
        return bool(
            (old := self.inherited)
            and old["start"] == json.dumps(self._start)
            and dict(old["by_lifespan"]).get(decision.version) == (decision.trigger is None)
            and (self.first_time or 0) <= old["last_time"]
        )

    def state(self) -> State:
        identity = [self._settings, self._first_is_by_lot, self.first_time, self.inherited, list(self._rearmed.items())]
        return {"origin": sorted(self.origin.items()), "announced": self.announced, "identity": identity}

    def load_state(self, state: State) -> None:
        self.origin, self.announced = dict(state["origin"]), state["announced"]
        saved = state.get("identity", [None, False, None, None, []])
        self._settings, self._first_is_by_lot, self.first_time, self.inherited = saved[:-1]
        self._rearmed = dict(saved[-1])


def _choices(settings: MonitorSettings) -> str:
    """The settings that shape a decision and are not at their defaults. So a new key changes no id."""
    mine, usual = asdict(settings), asdict(MonitorSettings(settings.name, settings.topic))
    chosen = {key: _unusual(mine[key], usual[key]) for key in _CHOICES if mine[key] != usual[key]}
    batch = settings.batch.size, settings.batch.window
    return json.dumps([settings.topic, settings.labels and settings.labels.topic, batch, chosen], sort_keys=True)


def _unusual(mine: Any, usual: Any) -> Any:
    return {key: value for key, value in mine.items() if value != usual[key]} if isinstance(mine, dict) else mine
