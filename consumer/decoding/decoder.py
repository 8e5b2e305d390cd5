"""Payloads to arrays of the fields that a monitor needs. All other fields are ignored."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from consumer.config.monitor import MonitorSettings
from consumer.decoding.class_values import Classes
from consumer.decoding.field_values import (
    LARGEST_NUMBER,
    as_number,
)
from consumer.decoding.json import parser
from consumer.decoding.json.parser import ABSENT
from consumer.decoding.json.template import Matches, Templates
from consumer.decoding.needed_fields import Field, ModelInputs, label_fields, observation_fields
from consumer.decoding.records import BadEventError, Payload
from detectors.common.arrays import Floats, Ints, Objects
from detectors.common.features import Column, Features

_TEXT = {str, type(None)}
_WHOLE = ({int}, {bool})
_EXAMPLES, _LARGE_BATCH = 8, 200


class Decoded(NamedTuple):
    """One entry per good event. A field that the monitor does not need is None."""

    positions: Ints
    features: Features
    labels: Floats | None
    predictions: Floats | None
    """Shape (events, outputs), as a fold's `Measure.outputs`."""
    versions: Objects | None
    ids: Objects | None
    times: Objects | None
    segments: Objects | None
    matched: list[Matches]
    """All the fields of the payloads, accepted or rejected, that match a JSON template."""


class _Columns(NamedTuple):
    positions: Ints
    numbers: Floats
    others: Sequence[Sequence[Any]]


class Decoder:
    """Decodes a batch of payloads into columns.

    The lenient parser defines what an event means. JSON templates and the typed parser are tried first, as fast paths
    that give the same result.
    """

    def __init__(self, fields: dict[Any, Field], columns: tuple[Column, ...] = ()) -> None:
        self.fields, self._columns = fields, columns
        self._numbers = {key: field for key, field in fields.items() if not field.convert}
        self._others = {key: field for key, field in fields.items() if field.convert}
        self._feature_counts = [sum(column.kind == kind for column in columns) for kind in ("number", "category")]
        self._fields = [*self._numbers.values(), *self._others.values()]
        self._typed = parser.typed_parser([field.leaf for field in self._fields])
        self._templates = Templates()
        self._nullable = np.array([field.is_feature for field in self._numbers.values()], bool)

    @classmethod
    def of_observations(
        cls, settings: MonitorSettings, bundle: ModelInputs | None, classes: Classes | None = None
    ) -> "Decoder":
        fields = observation_fields(settings, bundle, classes or Classes(settings.classes))
        return cls(fields, bundle.columns if bundle else ())

    @classmethod
    def of_labels(cls, settings: MonitorSettings, bundle: ModelInputs | None, classes: Classes) -> "Decoder":
        return cls(label_fields(settings, bundle, classes))

    def decode(self, payloads: Sequence[Payload]) -> tuple[Decoded, dict[int, BadEventError]]:
        """The good events, and the others' errors by position."""
        errors: dict[int, BadEventError] = {}
        numbers, others, matched = self._read(payloads, errors)
        if (too_large := np.abs(numbers) > LARGEST_NUMBER).any():
            for position, index in np.argwhere(too_large).tolist():
                _convert(as_number, numbers[position, index], self._fields[index].name, position, errors)
        good = np.delete(np.arange(len(payloads)), list(errors))
        rows = good if errors else slice(None)
        return self._arrange(good, numbers[rows].T, others[:, rows], matched), errors

    def columns(self, payloads: Sequence[Payload]) -> tuple[Objects, dict[int, BadEventError]]:
        """Shape (fields, payloads), for a decoder whose fields all have a `convert`."""
        errors: dict[int, BadEventError] = {}
        return self._read(payloads, errors)[1], errors

    def _read(
        self, payloads: Sequence[Payload], errors: dict[int, BadEventError]
    ) -> tuple[Floats, Objects, list[Matches]]:
        numbers, others = (
            np.empty((len(payloads), len(self._numbers))),
            np.empty((len(self._others), len(payloads)), object),
        )
        left, matched = np.ones(len(payloads), bool), self._match(payloads)
        for columns in filter(None, map(self._pick, matched)):
            left[columns.positions] = False
            self._fill(columns, numbers, others, errors)
        if len(rest := np.flatnonzero(left)):
            self._fill(self._parse(payloads, rest, errors), numbers, others, errors)
            if examples := [payloads[position] for position in rest[-_EXAMPLES:].tolist() if position not in errors]:
                self._templates.learn(examples[-1])
        return numbers, others, matched

    def _match(self, payloads: Sequence[Payload]) -> list[Matches]:
        """A large batch that no template fits gets one from its first event."""
        if (
            not (matched := self._templates.match(payloads))
            and len(payloads) >= _LARGE_BATCH
            and isinstance(payloads[0], bytes)
        ):
            with suppress(BadEventError):
                self._values(payloads[0])
                self._templates.learn(payloads[0])
                return self._templates.match(payloads)
        return matched

    def _pick(self, matches: Matches) -> _Columns | None:
        """The columns of those events that match a JSON template and whose fields have the expected types."""
        try:
            gaps = [field.find(matches.shape) for field in self._fields]
        except BadEventError:
            return None
        if not all(
            isinstance(gap, int) or (gap is ABSENT and field.optional)
            for gap, field in zip(gaps, self._fields, strict=True)
        ):
            return None
        present = np.array([gap is not ABSENT for gap in gaps[: len(self._numbers)]], bool)
        wanted = [gap for gap in gaps[: len(self._numbers)] if gap is not ABSENT]
        if not (regular := matches.are_numbers(wanted, self._nullable[present])).all():
            matches = matches.take(np.asarray(regular.all(axis=1)))
        count, numbers = len(matches.positions), matches.numbers(wanted)
        if not present.all():
            numbers, found = np.full((count, len(present)), np.nan), numbers
            numbers[:, present] = found
        others = [[None] * count if gap is ABSENT else matches.values(gap) for gap in gaps[len(self._numbers) :]]
        return _Columns(matches.positions, numbers, others)

    def _parse(self, payloads: Sequence[Payload], positions: Ints, errors: dict[int, BadEventError]) -> _Columns:
        rows, count = [], len(self._numbers)
        for position in positions.tolist():
            try:
                rows.append(self._values(payloads[position]))
            except BadEventError as error:
                errors[position] = error.bare()
                rows.append((None,) * len(self._fields))
        columns = list(zip(*rows, strict=True))
        return _Columns(positions, np.array(columns[:count], np.float64).reshape(count, len(rows)).T, columns[count:])

    def _fill(self, columns: _Columns, numbers: Floats, others: Objects, errors: dict[int, BadEventError]) -> None:
        rows = slice(None) if len(columns.positions) == len(numbers) else columns.positions
        numbers[rows] = columns.numbers
        for converted, field, values in zip(others, self._others.values(), columns.others, strict=True):
            converted[rows] = _convert_all(field, values, columns.positions, errors)

    def _values(self, payload: Payload) -> tuple[Any, ...]:
        if isinstance(payload, BadEventError):
            raise payload.bare()
        if payload:
            if len(payload) > parser.UNCHECKED_BYTES:
                parser.check_limits(payload)
            if self._typed:
                try:
                    return self._typed(payload)
                except parser.TYPED_ERRORS:
                    pass
        event = parser.parse_leniently(payload)
        return tuple(field.read(event) for field in self._fields)

    def _arrange(self, good: Ints, numbers: Floats, others: Objects, matched: list[Matches]) -> Decoded:
        named = dict(zip([*self._numbers, *self._others], [*numbers, *others], strict=True))
        features = Features(self._columns, numbers[: self._feature_counts[0]].T, others[: self._feature_counts[1]].T)
        labels, predictions = named.get("label"), named.get("prediction")
        labels = None if labels is None else labels.astype(np.float64)
        predictions = None if predictions is None else _outputs(predictions)
        versions, ids, times, segments = map(named.get, ("version", "id", "time", "segment"))
        return Decoded(good, features, labels, predictions, versions, ids, times, segments, matched)


def _outputs(predictions: Any) -> Floats:
    if predictions.dtype != object:
        return np.asarray(predictions[:, None])
    width = max(map(len, predictions), default=2)
    return np.array([each + (math.nan,) * (width - len(each)) for each in predictions]).reshape(-1, width)


def _convert_all(field: Field, values: Sequence[Any], positions: Ints, errors: dict[int, BadEventError]) -> Objects:
    """Convert a column of values. If all are equal, the result has one element, to be broadcast."""
    assert field.convert
    convert, name = field.convert, field.name
    alike = values and values.count(values[0]) == len(values)  # as the version mostly is
    with suppress(BadEventError):
        if alike and (isinstance(values[0], str | None) or len(set(map(type, values))) == 1):
            return np.fromiter([convert(values[0], name)], object, 1)
        kinds = set(map(type, values))
        if (kinds <= _TEXT or kinds in _WHOLE) and 2 * len(distinct := set(values)) < len(values):  # as categories are
            converted = {value: convert(value, name) for value in distinct}
            return np.fromiter(map(converted.__getitem__, values), object, len(values))
    pairs = zip(values, positions.tolist(), strict=True)
    return np.fromiter(
        (_convert(convert, value, name, position, errors) for value, position in pairs), object, len(values)
    )


def _convert(
    convert: Callable[[object, str], Any], value: object, name: str, position: int, errors: dict[int, BadEventError]
) -> Any:
    try:
        return convert(value, name)
    except BadEventError as error:
        errors.setdefault(position, error.bare())
        return None
