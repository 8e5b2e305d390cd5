"""Discovering the features from the events themselves, for a monitor that has no bundle to list them."""

import math
from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np

from consumer.config.monitor import FieldSettings
from consumer.config.values import FEATURES
from consumer.decoding.field_values import as_category, as_number
from consumer.decoding.json import parser
from consumer.decoding.json.template import Matches
from consumer.decoding.json.tokens import NULL
from consumer.decoding.records import BadEventError
from consumer.tables.suspicion import suspect
from detectors.common.arrays import Bools, Ints, State
from detectors.common.values import FEATURE, Values, of_category, of_numbers

MOST_FEATURES = 1000
_LONGEST_NAME = 200
_CELLS_AT_ONCE = 1 << 18
_PLAIN = {float, int, type(None)}


class FoundFeatures:
    """The features seen so far, each with a fixed column. A value that is no number or category counts as missing.

    A feature that looks like an id or a time always drifts, so it is left out unless the settings name it.
    """

    def __init__(self, fields: FieldSettings, watch: Sequence[str]) -> None:
        self._watch, self._path, self._moved = watch, fields.features, dict(fields.feature_paths)
        others = (fields.id, fields.prediction, fields.label, fields.model_version, fields.time or ())
        self._taken = {path[-1] for path in others if path and path[:-1] == self._path}
        self._typed = None
        if self._path and not self._moved:
            self._typed = parser.typed_parser([parser.Leaf(self._path, dict[str, Any] | None, optional=True)])
        self.names = [entry.removeprefix(FEATURE) for entry in watch if entry.startswith(FEATURE)]
        self._seen = set(self.names)

    def read(self, payloads: Sequence[Any], positions: Ints, matched: Sequence[Matches]) -> tuple[Values, Bools]:
        """The features of the events at `positions`, which the decoder has accepted, and whether each has any."""
        if not self.names and FEATURES not in self._watch:
            return np.empty((len(positions), 0), np.float32), np.zeros(len(positions), bool)
        rows = np.full(len(payloads), -1)
        rows[positions] = np.arange(len(positions))
        matched = [] if self._moved else [matches.take(rows[matches.positions] >= 0) for matches in matched]
        parsed, shapes = rows >= 0, [_object(_find(matches.shape, self._path)) for matches in matched]
        for matches, shape in zip(matched, shapes, strict=True):
            parsed[matches.positions] = False
            parsed[self._first_sightings(matches, shape)] = True
        events = [self._features(payloads[position]) for position in np.flatnonzero(parsed).tolist()]
        for event in events if FEATURES in self._watch else ():
            if not event.keys() <= self._seen:
                self._register(event)
        values, has_any = np.empty((len(positions), len(self.names)), np.float32), np.empty(len(positions), bool)
        for matches, shape in zip(matched, shapes, strict=True):
            mine = slice(None) if len(matches.positions) == len(positions) else rows[matches.positions]
            values[mine], has_any[mine] = self._values_of(matches, shape), bool(shape)
        values[rows[parsed]], has_any[rows[parsed]] = self._values(events), list(map(bool, events))
        return values, has_any

    def adopt(self, names: Sequence[str]) -> None:
        """Take in features that another process has found."""
        known = set(self.names)
        self.names += [name for name in names if name not in known][: max(MOST_FEATURES - len(self.names), 0)]
        self._seen.update(self.names)

    def _first_sightings(self, matches: Matches, shape: dict[str, Any]) -> Ints:
        """The positions at which a new feature first has a value."""
        new = [shape[name] for name in shape.keys() - self._seen] if FEATURES in self._watch else []
        rows = [
            np.argmax(matches.kinds[:, gap] != NULL) if isinstance(gap, int) else 0
            for gap in new
            if len(matches.positions)
        ]
        return matches.positions[np.array(rows, np.int64)]

    def _values_of(self, matches: Matches, shape: dict[str, Any]) -> Values:
        columns = [column for column, name in enumerate(self.names) if isinstance(shape.get(name), int)]
        gaps = [shape[self.names[column]] for column in columns]
        found = of_numbers(matches.numbers(gaps))
        if not (plain := matches.are_numbers(gaps, nullable=True)).all():
            for index in np.flatnonzero(~plain.all(axis=0)).tolist():
                found[:, index] = _column(matches.values(gaps[index]))
        if len(columns) == len(self.names):
            return found
        values = np.full((len(found), len(self.names)), np.nan, np.float32)
        values[:, columns] = found
        return values

    def _values(self, events: Sequence[dict[str, Any]]) -> Values:
        width = len(self.names)
        if len(events) > 1 and len(events) * width > _CELLS_AT_ONCE:
            return np.vstack([self._values(events[: len(events) // 2]), self._values(events[len(events) // 2 :])])
        cells = list(chain.from_iterable(map(event.get, self.names) for event in events))
        if (values := _plain(cells)) is None:
            values = np.empty(len(cells), np.float32)
            for index in range(width):
                values[index::width] = _column(cells[index::width])
        return values.reshape(len(events), width)

    def _features(self, payload: bytes) -> dict[str, Any]:
        if self._typed:
            try:
                return self._typed(payload)[0] or {}
            except parser.TYPED_ERRORS:
                pass
        try:  # the decoder skips the features, and so lets through some that are not UTF-8 or hold a vast number
            event = parser.parse_leniently(payload.decode(errors="replace").encode())
        except BadEventError:
            return {}
        features = _find(event, self._path)
        moved = {name: value for name, path in self._moved.items() if (value := _find(event, path)) is not None}
        return {**_object(features), **moved}

    def _register(self, event: dict[str, Any]) -> None:
        for name, value in event.items():
            if name in self._seen or value is None or len(name) > _LONGEST_NAME or not name.isprintable():
                continue
            if len(self.names) >= MOST_FEATURES or len(self._seen) >= 2 * MOST_FEATURES:
                return
            self._seen.add(name)
            if isinstance(value, str | int | float) and name not in self._taken and not suspect(name, [value], 0):
                self.names.append(name)

    def state(self) -> State:
        return {"names": list(self.names), "seen": sorted(self._seen)}

    def load_state(self, state: State) -> None:
        self.names, self._seen = list(state["names"]), set(state["seen"])


def _find(event: dict[str, Any], path: tuple[str, ...]) -> Any:
    try:
        value = parser.find(event, path)
    except BadEventError:
        return None
    return None if value is parser.ABSENT else value


def _object(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def _plain(cells: list[Any]) -> Values | None:
    try:
        return of_numbers(np.array(cells, np.float64)) if set(map(type, cells)) <= _PLAIN else None
    except OverflowError:
        return None


def _column(cells: list[Any]) -> Values | list[float]:
    if (values := _plain(cells)) is not None:
        return values
    texts = {cell: _value(cell) for cell in {cell for cell in cells if isinstance(cell, str)}}
    return [texts[cell] if isinstance(cell, str) else _value(cell) for cell in cells]


def _value(cell: Any) -> float:
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return float(of_numbers(np.array(min(max(cell, -1e300), 1e300), np.float64)))
    try:
        return _value(as_number(cell, ""))
    except BadEventError:
        try:
            return of_category(as_category(cell, ""))
        except BadEventError:
            return math.nan
