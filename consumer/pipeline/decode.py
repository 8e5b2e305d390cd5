"""Payloads to arrays of the fields that a monitor needs. All other fields are ignored."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from consumer.bundle import Bundle
from consumer.config.settings import FieldPath, MonitorSettings
from consumer.pipeline import parse
from consumer.pipeline.field_values import LARGEST_NUMBER, as_category, as_id, as_number, as_time, as_version
from consumer.pipeline.parse import ABSENT, Leaf
from consumer.pipeline.records import BadEventError, Reason
from detectors.arrays import Floats, Ints, Objects
from detectors.features import Features
from detectors.inputs.values import PREDICTION

_SCALAR = str | int | float | bool | None


@dataclass(frozen=True)
class _Field:
    path: FieldPath
    convert: Callable[[object, str], Any] | None = None
    """None for a number."""
    is_feature: bool = False
    optional: bool = False
    """Whether the key may be left out. A feature may always be null."""

    @property
    def name(self) -> str:
        return ".".join(self.path)

    @property
    def leaf(self) -> Leaf:
        kind = _SCALAR if self.convert else float | None if self.is_feature else float
        return Leaf(self.path, kind, self.optional and not self.is_feature)

    def read(self, event: dict[str, Any]) -> Any:
        value = parse.find(event, self.path, loosely=self.is_feature)
        if value is ABSENT and not self.optional:
            raise BadEventError(Reason.MISSING_FIELD, f"{self.name} is missing")
        if self.convert:
            return None if value is ABSENT else value
        if value is ABSENT or value is None or (isinstance(value, str) and not value.strip()):
            if self.is_feature:
                return math.nan
            raise BadEventError(Reason.MISSING_FIELD, f"{self.name} is empty")
        return as_number(value, self.name, nan_allowed=self.optional)


class Decoded(NamedTuple):
    """One entry per good event. A field that the monitor does not need is None."""

    positions: Ints
    features: Features
    labels: Floats | None
    predictions: Floats | None
    versions: Objects | None
    ids: Objects | None
    times: Objects | None


class Decoder:
    """The lenient parser defines what an event means. The typed one only gets there faster for regular events."""

    def __init__(self, settings: MonitorSettings, bundle: Bundle | None) -> None:
        paths, moved = settings.fields, dict(settings.fields.feature_paths)
        self._columns = bundle.columns if bundle else ()
        numbers: dict[Any, _Field] = {}
        others: dict[Any, _Field] = {}
        for column in self._columns:
            path = moved.get(column.name, (*paths.features, column.name))
            group, convert = (numbers, None) if column.kind == "number" else (others, as_category)
            group[column] = _Field(path, convert, is_feature=True, optional=column.has_gaps)
        self._feature_counts = len(numbers), len(others)
        if settings.measure != PREDICTION and (bundle is None or bundle.needs_label):
            numbers["label"] = _Field(paths.label)
        if bundle is None:
            numbers["prediction"] = _Field(paths.prediction)
            others["version"] = _Field(paths.model_version, as_version, optional=True)
        if settings.dedupe_window:
            others["id"] = _Field(paths.id, as_id, optional=True)
        if paths.time:
            others["time"] = _Field(paths.time, as_time)
        self._numbers, self._others = numbers, others
        self._fields = [*numbers.values(), *others.values()]
        self._typed = parse.typed_parser([field.leaf for field in self._fields])

    def decode(self, payloads: Sequence[bytes | None]) -> tuple[Decoded, dict[int, BadEventError]]:
        """The good events, and the others' errors by position."""
        errors: dict[int, BadEventError] = {}
        rows = []
        placeholder = (None,) * len(self._fields)
        for position, payload in enumerate(payloads):
            try:
                rows.append(self._values(payload))
            except BadEventError as error:
                errors[position] = error.with_traceback(None)
                rows.append(placeholder)
        columns = list(zip(*rows, strict=True)) or [()] * len(self._fields)
        numbers = np.array(columns[: len(self._numbers)], np.float64).reshape(len(self._numbers), len(rows))
        for index, position in np.argwhere(np.abs(numbers) > LARGEST_NUMBER).tolist():
            _convert(as_number, numbers[index, position], self._fields[index].name, position, errors)
        others = np.empty((len(self._others), len(rows)), object)
        for index, field in enumerate(self._others.values()):
            others[index] = _convert_all(field, columns[len(self._numbers) + index], errors)
        good = np.delete(np.arange(len(rows)), list(errors))
        return self._arrange(good, numbers[:, good], others[:, good]), errors

    def _values(self, payload: bytes | None) -> tuple[Any, ...]:
        if payload:
            if len(payload) > parse.UNCHECKED_BYTES:
                parse.check_limits(payload)
            if self._typed:
                try:
                    return self._typed(payload)
                except parse.TYPED_ERRORS:
                    pass
        event = parse.parse_leniently(payload)
        return tuple(field.read(event) for field in self._fields)

    def _arrange(self, good: Ints, numbers: Floats, others: Objects) -> Decoded:
        named = dict(zip([*self._numbers, *self._others], [*numbers, *others], strict=True))
        features = Features(self._columns, numbers[: self._feature_counts[0]].T, others[: self._feature_counts[1]].T)
        return Decoded(good, features, *map(named.get, ("label", "prediction", "version", "id", "time")))


def _convert_all(field: _Field, values: Sequence[Any], errors: dict[int, BadEventError]) -> list[Any]:
    assert field.convert
    convert, name = field.convert, field.name
    if len(set(map(type, values))) == 1 and values.count(values[0]) == len(values):  # as the version mostly is
        try:
            return [convert(values[0], name)] * len(values)
        except BadEventError:
            pass
    return [_convert(convert, value, name, position, errors) for position, value in enumerate(values)]


def _convert(
    convert: Callable[[object, str], Any], value: object, name: str, position: int, errors: dict[int, BadEventError]
) -> Any:
    try:
        return convert(value, name)
    except BadEventError as error:
        errors.setdefault(position, error.with_traceback(None))
        return None
