"""Payloads to arrays of the fields that a monitor needs. All other fields are ignored."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from consumer.config.monitor import MonitorSettings
from consumer.config.paths import FieldPath
from consumer.decoding.class_values import Classes
from consumer.decoding.columnar.matcher import Matcher
from consumer.decoding.columnar.matches import Matches, gaps_of
from consumer.decoding.field_columns import convert_one, convert_runs
from consumer.decoding.field_values import (
    LARGEST_NUMBER,
    as_number,
)
from consumer.decoding.json import parser
from consumer.decoding.json.parser import ABSENT
from consumer.decoding.json.tokens import MISSING, NULL, NUMBERS, OTHER
from consumer.decoding.needed_fields import Field, ModelInputs, label_fields, observation_fields
from consumer.decoding.records import BadEventError, Payload
from detectors.common.arrays import Floats, Ints, Objects
from detectors.common.features import Column, Features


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
    """All the fields of the payloads, accepted or rejected, that a fast path has read."""


class _Columns(NamedTuple):
    positions: Ints
    numbers: Floats
    others: Sequence[tuple[Sequence[Any], Ints | None]]
    """As `Matches.runs` gives them."""


class Decoder:
    """Decodes a batch of payloads into columns.

    The lenient parser defines what an event means. The fast paths, and then the typed parser, are tried first, and give
    the same result. `further_paths` point to what others will look for in `Decoded.matched`.
    """

    def __init__(
        self, fields: dict[Any, Field], columns: tuple[Column, ...] = (), further_paths: Sequence[FieldPath] = ()
    ) -> None:
        self.fields, self._columns = fields, columns
        self._numbers = {key: field for key, field in fields.items() if not field.convert}
        self._others = {key: field for key, field in fields.items() if field.convert}
        self._feature_counts = [sum(column.kind == kind for column in columns) for kind in ("number", "category")]
        self._fields = [*self._numbers.values(), *self._others.values()]
        self._typed = parser.typed_parser([field.leaf for field in self._fields])
        paths = [field.path[:-1] if field.column else field.path for field in self._fields]
        self._matcher = Matcher([*dict.fromkeys([*paths, *further_paths])])

    @classmethod
    def of_observations(
        cls, settings: MonitorSettings, bundle: ModelInputs | None, classes: Classes | None = None
    ) -> "Decoder":
        fields = observation_fields(settings, bundle, classes or Classes(settings.classes))
        features = [settings.fields.features, *dict(settings.fields.feature_paths).values()]
        return cls(fields, bundle.columns) if bundle else cls(fields, further_paths=features)

    @classmethod
    def of_labels(cls, settings: MonitorSettings, bundle: ModelInputs | None, classes: Classes) -> "Decoder":
        return cls(label_fields(settings, bundle, classes))

    def decode(self, payloads: Sequence[Payload]) -> tuple[Decoded, dict[int, BadEventError]]:
        """The good events, and the others' errors by position."""
        errors: dict[int, BadEventError] = {}
        numbers, others, matched = self._read(payloads, errors)
        if (too_large := np.abs(numbers) > LARGEST_NUMBER).any():
            for position, index in np.argwhere(too_large).tolist():
                convert_one(as_number, numbers[position, index], self._fields[index].name, position, errors)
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
        left, matched = np.ones(len(payloads), bool), self._matcher.match(payloads)
        for columns in filter(None, map(self._pick, matched)):
            left[columns.positions] = False
            self._fill(columns, numbers, others, errors)
        if len(rest := np.flatnonzero(left)):
            self._fill(self._parse(payloads, rest, errors), numbers, others, errors)
        return numbers, others, matched

    def _pick(self, matches: Matches) -> _Columns | None:
        """The columns of those of the events whose fields have the expected types."""
        try:
            gaps = [field.find(matches.shape) for field in self._fields]
        except BadEventError:
            return None
        allowed: list[tuple[int, int]] = []
        for gap, field in zip(gaps, self._fields, strict=True):
            if not (isinstance(gap, int) or (field.optional if gap is ABSENT else field.is_compound and _is_flat(gap))):
                return None
            kinds = NUMBERS
            if field.convert:
                kinds |= NULL | OTHER
            if field.is_feature:
                kinds |= NULL
            if field.optional:
                kinds |= MISSING
            allowed += [] if gap is ABSENT else [(each, kinds) for each in gaps_of(gap)]
        if not (regular := matches.hold([gap for gap, _ in allowed], [kinds for _, kinds in allowed])).all():
            matches = matches.take(np.asarray(regular.all(axis=1)))
        present = np.array([gap is not ABSENT for gap in gaps[: len(self._numbers)]], bool)
        wanted = [gap for gap in gaps[: len(self._numbers)] if gap is not ABSENT]
        count, numbers = len(matches.positions), matches.numbers(wanted)
        if not present.all():
            numbers, found = np.full((count, len(present)), np.nan), numbers
            numbers[:, present] = found
        others = [([None] * count, None) if gap is ABSENT else matches.runs(gap) for gap in gaps[len(self._numbers) :]]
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
        numbers = np.array(columns[:count], np.float64).reshape(count, len(rows)).T
        return _Columns(positions, numbers, [(each, None) for each in columns[count:]])

    def _fill(self, columns: _Columns, numbers: Floats, others: Objects, errors: dict[int, BadEventError]) -> None:
        rows = slice(None) if len(columns.positions) == len(numbers) else columns.positions
        numbers[rows] = columns.numbers
        for converted, field, (values, counts) in zip(others, self._others.values(), columns.others, strict=True):
            converted[rows] = convert_runs(field, values, counts, columns.positions, errors)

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


def _is_flat(shape: Any) -> bool:
    return set(map(type, shape.values() if isinstance(shape, dict) else shape)) == {int}
