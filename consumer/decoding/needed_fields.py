"""Which fields a monitor needs of an event, where they are, and what each must hold."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

from consumer.config.monitor import FieldPath, MonitorSettings
from consumer.config.values import SettingError
from consumer.decoding.class_values import Classes, one_output_hint
from consumer.decoding.field_values import (
    as_category,
    as_id,
    as_needed_id,
    as_number,
    as_segment,
    as_time,
    as_version,
    json_type,
)
from consumer.decoding.json import parser
from consumer.decoding.json.parser import ABSENT, Leaf
from consumer.decoding.nested import as_record, unwrapped
from consumer.decoding.records import BadEventError, Reason
from detectors.common.classes import CLASS_PROBABILITY
from detectors.common.features import Column
from detectors.common.values import PREDICTION

_Value = TypeVar("_Value")
_SCALAR = str | int | float | bool | None


@dataclass(frozen=True)
class Field:
    """A field to read from each event: its path, and how to check and convert its value."""

    path: FieldPath
    convert: Callable[[object, str], Any] | None = None
    """None for a number."""
    is_feature: bool = False
    optional: bool = False
    """Whether the key may be left out. A feature may always be null."""
    hint: str = ""
    """Text to append to the error for a wrong type."""
    is_compound: bool = False
    """Whether `convert` also takes arrays and objects."""
    otherwise: Callable[[object, str], float] | None = None
    """For a number: what reads a value that is none."""
    column: tuple[int, int] | None = None
    """For a bundle's feature: its place among so many, where an event has them as an array."""

    @property
    def name(self) -> str:
        return ".".join(self.path)

    @property
    def leaf(self) -> Leaf:
        kind = Any if self.is_compound else _SCALAR if self.convert else float | None if self.is_feature else float
        return Leaf(self.path, kind, self.optional and not self.is_feature)

    def find(self, event: dict[str, Any]) -> Any:
        """The field's value in an event, or its gap in a template's shape."""
        if not self.column:
            return unwrapped(parser.find(event, self.path, loosely=self.is_feature))
        parent, key, (place, count) = ".".join(self.path[:-1]), self.path[-1], self.column
        record = as_record(parser.find(event, self.path[:-1]), parent)
        if isinstance(record, list) and not key.isdecimal():
            if len(record) != count:
                raise BadEventError(Reason.WRONG_TYPE, f"{parent} has {len(record)} values, and the bundle {count}")
            return record[place]
        if not isinstance(record, dict | list) and record is not None and record is not ABSENT:
            raise BadEventError(Reason.WRONG_TYPE, f"{parent} must be an object, but is {json_type(record)}")
        value = parser.find(record, (key,), loosely=True)
        return unwrapped(parser.find(record, tuple(key.split(".")), True) if value is ABSENT and "." in key else value)

    def read(self, event: dict[str, Any]) -> Any:
        value = self.find(event)
        if value is ABSENT and not self.optional:
            raise BadEventError(Reason.MISSING_FIELD, f"{self.name} is missing")
        if self.convert:
            return None if value is ABSENT else value
        if value is ABSENT or value is None or (isinstance(value, str) and not value.strip()):
            if self.is_feature:
                return math.nan
            raise BadEventError(Reason.MISSING_FIELD, f"{self.name} is empty")
        while not self.is_feature and isinstance(value, list) and len(value) == 1:
            value = value[0]
        try:
            return as_number(value, self.name, nan_allowed=self.optional)
        except BadEventError as error:
            if error.reason != Reason.WRONG_TYPE:
                raise
            if self.otherwise:
                return self.otherwise(value, self.name)
            several = f"; {one_output_hint(self.name)}" if isinstance(value, list) and not self.is_feature else ""
            raise BadEventError(error.reason, error.detail + several + self.hint) from None


class ModelInputs(Protocol):
    """What decoding needs to know of a bundle."""

    @property
    def columns(self) -> tuple[Column, ...]: ...

    @property
    def measure(self) -> str: ...

    @property
    def needs_label(self) -> bool: ...

    def spelling(self, column: Column | None) -> Callable[[object], object]: ...


def observation_fields(settings: MonitorSettings, bundle: ModelInputs | None, classes: Classes) -> dict[Any, Field]:
    """The fields of an observation: the bundle's columns first, and then the others, keyed by role."""
    paths, moved, columns = settings.fields, dict(settings.fields.feature_paths), bundle.columns if bundle else ()
    fields: dict[Any, Field] = {}
    for place, column in enumerate(columns):
        path = moved.get(column.name, (*paths.features, column.name))
        convert = None if column.kind == "number" else _as_trained(as_category, bundle, column)
        among = None if column.name in moved else (place, len(columns))
        fields[column] = Field(path, convert, is_feature=True, optional=column.has_gaps, column=among)
    if settings.measure != PREDICTION and (bundle is None or bundle.needs_label) and not settings.labels:
        fields["label"] = _label(paths.label, settings, bundle, classes)
    if bundle is None:
        fields["prediction"] = _prediction(settings, classes)
        fields["version"] = Field(paths.model_version, as_version, optional=True)
    if paths.segment:
        fields["segment"] = Field(paths.segment, as_segment, optional=True)
    if settings.labels or settings.pairs_messages(bundle is not None):
        fields["id"] = Field(paths.id, as_needed_id)
    elif settings.dedupe_window:
        fields["id"] = Field(paths.id, as_id, optional=True)
    if paths.time:
        fields["time"] = Field(paths.time, as_time)
    return fields


def label_fields(settings: MonitorSettings, bundle: ModelInputs | None, classes: Classes) -> dict[Any, Field]:
    assert settings.labels
    paths = settings.labels
    fields = {"label": _label(paths.label, settings, bundle, classes), "id": Field(paths.id, as_needed_id)}
    return fields | ({"time": Field(paths.time, as_time)} if paths.time else {})


def default_label(settings: MonitorSettings, bundle: ModelInputs | None, classes: Classes) -> float | None:
    if not settings.labels or (default := settings.labels.default) is None:
        return None
    try:
        return (_as_trained(classes.label, bundle, None) if has_classes(settings, bundle) else as_number)(default, "it")
    except BadEventError as error:
        raise SettingError("labels.default", error.detail + _hint(settings)) from None


def _label(path: FieldPath, settings: MonitorSettings, bundle: ModelInputs | None, classes: Classes) -> Field:
    convert = _as_trained(classes.label, bundle, None) if has_classes(settings, bundle) else None
    return Field(path, convert, hint=_hint(settings))


def _as_trained(
    convert: Callable[[object, str], _Value], bundle: ModelInputs | None, column: Column | None
) -> Callable[[object, str], _Value]:
    """`convert`, after a category or a class has been given the training set's letter case."""
    if bundle is None:
        return convert
    match = bundle.spelling(column)
    return lambda value, name: convert(match(value), name)


def _prediction(settings: MonitorSettings, classes: Classes) -> Field:
    if settings.measure == CLASS_PROBABILITY:
        convert = classes.score if settings.has_metric_of_scores else classes.prediction
        return Field(settings.fields.prediction, convert, is_compound=True)
    otherwise = classes.output if settings.measure == PREDICTION else None
    return Field(settings.fields.prediction, hint=_hint(settings), otherwise=otherwise)


def has_classes(settings: MonitorSettings, bundle: ModelInputs | None) -> bool:
    return (bundle.measure if bundle else settings.measure) == CLASS_PROBABILITY


def _hint(settings: MonitorSettings) -> str:
    return "" if settings.measure or settings.bundle else "; for a classifier, set `measure: class-probability`"
