"""Which fields a monitor needs of an event, where they are, and what each must hold."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

from consumer.config.monitor import FieldPath, MonitorSettings
from consumer.decoding.class_values import as_class, as_class_prediction
from consumer.decoding.field_values import (
    as_category,
    as_id,
    as_needed_id,
    as_number,
    as_time,
    as_version,
)
from consumer.decoding.json import parser
from consumer.decoding.json.parser import ABSENT, Leaf
from consumer.decoding.records import BadEventError, Reason
from detectors.common.classes import CLASS_PROBABILITY
from detectors.common.features import Column
from detectors.common.values import PREDICTION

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

    @property
    def name(self) -> str:
        return ".".join(self.path)

    @property
    def leaf(self) -> Leaf:
        kind = (
            Any
            if self.convert is as_class_prediction
            else _SCALAR
            if self.convert
            else float | None
            if self.is_feature
            else float
        )
        return Leaf(self.path, kind, self.optional and not self.is_feature)

    def read(self, event: dict[str, Any]) -> Any:
        value = parser.find(event, self.path, loosely=self.is_feature)
        if value is ABSENT and not self.optional:
            raise BadEventError(Reason.MISSING_FIELD, f"{self.name} is missing")
        if self.convert:
            return None if value is ABSENT else value
        if value is ABSENT or value is None or (isinstance(value, str) and not value.strip()):
            if self.is_feature:
                return math.nan
            raise BadEventError(Reason.MISSING_FIELD, f"{self.name} is empty")
        try:
            return as_number(value, self.name, nan_allowed=self.optional)
        except BadEventError as error:
            raise BadEventError(error.reason, error.detail + self.hint * (error.reason == Reason.WRONG_TYPE)) from None


class ModelInputs(Protocol):
    """What decoding needs to know of a bundle."""

    @property
    def columns(self) -> tuple[Column, ...]: ...

    @property
    def measure(self) -> str: ...

    @property
    def needs_label(self) -> bool: ...


def observation_fields(settings: MonitorSettings, bundle: ModelInputs | None) -> dict[Any, Field]:
    """The fields of an observation: the bundle's columns first, and then the others, keyed by role."""
    paths, moved, classes = settings.fields, dict(settings.fields.feature_paths), _has_classes(settings, bundle)
    fields: dict[Any, Field] = {}
    for column in bundle.columns if bundle else ():
        path = moved.get(column.name, (*paths.features, column.name))
        convert = None if column.kind == "number" else as_category
        fields[column] = Field(path, convert, is_feature=True, optional=column.has_gaps)
    if settings.measure != PREDICTION and (bundle is None or bundle.needs_label) and not settings.labels:
        fields["label"] = Field(paths.label, as_class if classes else None, hint=_hint(settings))
    if bundle is None:
        fields["prediction"] = Field(paths.prediction, as_class_prediction if classes else None, hint=_hint(settings))
        fields["version"] = Field(paths.model_version, as_version, optional=True)
    if settings.labels:
        fields["id"] = Field(paths.id, as_needed_id)
    elif settings.dedupe_window:
        fields["id"] = Field(paths.id, as_id, optional=True)
    if paths.time:
        fields["time"] = Field(paths.time, as_time)
    return fields


def label_fields(settings: MonitorSettings, bundle: ModelInputs | None) -> dict[Any, Field]:
    assert settings.labels
    paths, convert = settings.labels, as_class if _has_classes(settings, bundle) else None
    fields = {"label": Field(paths.label, convert, hint=_hint(settings)), "id": Field(paths.id, as_needed_id)}
    return fields | ({"time": Field(paths.time, as_time)} if paths.time else {})


def _has_classes(settings: MonitorSettings, bundle: ModelInputs | None) -> bool:
    return (bundle.measure if bundle else settings.measure) == CLASS_PROBABILITY


def _hint(settings: MonitorSettings) -> str:
    return "" if settings.measure or settings.bundle else "; for a classifier, set `measure: class-probability`"
