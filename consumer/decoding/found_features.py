"""Discovering the features from the events themselves, for a monitor that has no bundle to list them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from consumer.config.monitor import FieldPath, FieldSettings
from consumer.config.paths import HEADERS, KEY
from consumer.config.values import FEATURES
from consumer.decoding.columnar.matches import Matches
from consumer.decoding.feature_values import column_of, components, projected, table_of
from consumer.decoding.json import parser
from consumer.decoding.json.tokens import MISSING, NULL, NUMBERS, OTHER
from consumer.decoding.nested import as_record, flatten
from consumer.decoding.records import BadEventError
from consumer.tables.suspicion import suspect
from detectors.common.arrays import Bools, Ints, State
from detectors.common.values import COMPONENT, FEATURE, Values, of_numbers

MOST_FEATURES = 1000
_LONGEST_NAME = 200
_MOST_UNREAD = 20


class FoundFeatures:
    """The features seen so far, each with a fixed column.

    A feature that looks like an id or a time always drifts, so it is left out unless the settings name it.
    """

    def __init__(self, fields: FieldSettings, watch: Sequence[str]) -> None:
        self._all, self._path, self._moved = FEATURES in watch, fields.features, dict(fields.feature_paths)
        depth = len(self._path)
        self._taken = [".".join(path[depth:]) for path in fields.other_paths() if path[:depth] == self._path]
        self._taken += [KEY, HEADERS]
        self._typed = None
        if self._path and not self._moved:
            self._typed = parser.typed_parser([parser.Leaf(self._path, dict[str, Any] | None, optional=True)])
        self._named = [entry.removeprefix(FEATURE) for entry in watch if entry.startswith(FEATURE)]
        self.names, self._seen = list(self._named), set(self._named)
        self.unread: list[str] = []
        """Some of the features that are past the limit, or whose values can be neither a column nor an embedding."""

    def read(self, payloads: Sequence[Any], positions: Ints, matched: Sequence[Matches]) -> tuple[Values, Bools]:
        """The features of the events at `positions`, which the decoder has accepted, and whether each has any."""
        if not self.names and not self._all:
            return np.empty((len(positions), 0), np.float32), np.zeros(len(positions), bool)
        rows = np.full(len(payloads), -1)
        rows[positions] = np.arange(len(positions))
        shaped = [
            (_with_any(matches.take(rows[matches.positions] >= 0), list(shape.values())), shape)
            for matches in matched
            if (shape := self._gaps(matches.shape)) is not None
        ]
        parsed = rows >= 0
        for matches, shape in shaped:
            parsed[matches.positions] = False
            parsed[self._first_sightings(matches, shape)] = True
        events = [self._features(payloads[position]) for position in np.flatnonzero(parsed).tolist()]
        for event in events:
            if not event.keys() <= self._seen:
                self._register(event)
        values, has_any = np.empty((len(positions), len(self.names)), np.float32), np.empty(len(positions), bool)
        for matches, shape in shaped:
            mine = slice(None) if len(matches.positions) == len(positions) else rows[matches.positions]
            values[mine], has_any[mine] = self._values_of(matches, shape), bool(shape)
        values[rows[parsed]], has_any[rows[parsed]] = table_of(events, self.names), list(map(bool, events))
        return values, has_any

    def adopt(self, names: Sequence[str], unread: Sequence[str] = ()) -> None:
        """Take in features that another process has found."""
        known = set(self.names)
        self.names += [name for name in names if name not in known][: max(MOST_FEATURES - len(self.names), 0)]
        self._seen.update(self.names)
        self.unread = [*dict.fromkeys([*self.unread, *unread])][:_MOST_UNREAD]

    def _gaps(self, shape: dict[str, Any]) -> dict[str, Any] | None:
        """The gap of each feature. None if its events must be parsed, for an embedding or a string."""
        try:
            record, moved = (
                parser.find(shape, self._path),
                {name: parser.find(shape, path) for name, path in self._moved.items()},
            )
        except BadEventError:
            return None
        moved = {name: gap for name, gap in moved.items() if gap is not parser.ABSENT}
        gaps = self._leaves(record, moved)
        if len(gaps) != len(self._leaves(record, {})) + len(flatten(moved, "")):  # a null would give way to the other
            return None
        return None if isinstance(record, int) or set(map(type, gaps.values())) - {int} else gaps

    def _leaves(self, record: Any, moved: dict[str, Any]) -> dict[str, Any]:
        leaves = flatten(record, self._path[-1] if self._path else "")
        return {**leaves, **flatten(moved, "")} if moved else leaves

    def _first_sightings(self, matches: Matches, shape: dict[str, Any]) -> Ints:
        """The positions at which a new feature first has a value."""
        new = [shape[name] for name in shape.keys() - self._seen] if len(matches.positions) else []
        return matches.positions[
            np.array([np.argmax(matches.kinds[:, gap] & (NULL | MISSING) == 0) for gap in new], np.int64)
        ]

    def _values_of(self, matches: Matches, shape: dict[str, Any]) -> Values:
        columns = [column for column, name in enumerate(self.names) if name in shape]
        gaps = [shape[self.names[column]] for column in columns]
        found = of_numbers(matches.numbers(gaps))
        if not (plain := matches.hold(gaps, NUMBERS | NULL | MISSING)).all():
            for index in np.flatnonzero(~plain.all(axis=0)).tolist():
                found[:, index] = column_of(matches.values(gaps[index]))
        if len(columns) == len(self.names):
            return found
        values = np.full((len(found), len(self.names)), np.nan, np.float32)
        values[:, columns] = found
        return values

    def _features(self, payload: bytes) -> dict[str, Any]:
        leaves = self._leaves(*self._parse(payload))
        if list in map(type, leaves.values()):
            for name, vector in [(name, value) for name, value in leaves.items() if type(value) is list]:
                if self._is_wanted(name) and (numbers := projected(vector)):
                    leaves |= zip(components(name), numbers, strict=True)
        return leaves

    def _parse(self, payload: bytes) -> tuple[Any, dict[str, Any]]:
        if self._typed:
            try:
                return self._typed(payload)[0], {}
            except (*parser.TYPED_ERRORS, RecursionError):
                pass
        try:  # the decoder skips the features, and so lets through some that are not UTF-8 or hold a vast number
            event = parser.parse_leniently(payload.decode(errors="replace").encode())
            moved = {name: value for name, path in self._moved.items() if (value := _find(event, path)) is not None}
            return as_record(_find(event, self._path), ""), moved
        except BadEventError:
            return None, {}

    def _is_wanted(self, name: str) -> bool:
        return _is_within(name, self._named) or (self._all and not _is_within(name, self._taken))

    def _register(self, event: dict[str, Any]) -> None:
        for name, value in event.items():
            if name in self._seen or value is None or len(name) > _LONGEST_NAME or not name.isprintable():
                continue
            if len(self._seen) >= 2 * MOST_FEATURES:
                return
            self._seen.add(name)
            whole = name.rpartition(COMPONENT)[0]
            if not self._is_wanted(name) and whole not in self.names:
                continue
            if not isinstance(value, str | int | float) or len(self.names) >= MOST_FEATURES:
                self.adopt((), [whole or name])
            elif _is_within(name, self._named) or whole or not suspect(name, [value], 0):
                self.names.append(name)

    def state(self) -> State:
        return {"names": list(self.names), "seen": sorted(self._seen), "unread": self.unread}

    def load_state(self, state: State) -> None:
        self.names = list(state["names"])
        self.unread = list(state["unread"])
        self._seen = set(state["seen"])


def _with_any(matches: Matches, gaps: list[int]) -> Matches:
    """Without the events that have no value in these gaps. Only a parser can tell whether those have features."""
    return matches.take(np.asarray(matches.hold(gaps, NUMBERS | OTHER).any(axis=1))) if gaps else matches


def _is_within(name: str, parents: Sequence[str]) -> bool:
    return any(name == parent or name.startswith(f"{parent}.") for parent in parents)


def _find(event: dict[str, Any], path: FieldPath) -> Any:
    try:
        value = parser.find(event, path)
    except BadEventError:
        return None
    return None if value is parser.ABSENT else value
