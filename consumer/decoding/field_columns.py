"""Converting one field's values in many events at once, with the result that converting each would give."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from consumer.decoding.field_values import as_id, as_needed_id, ids_of
from consumer.decoding.needed_fields import Field
from consumer.decoding.records import BadEventError
from detectors.common.arrays import Ints

Errors = dict[int, BadEventError]

_TEXT = {str, type(None)}
_WHOLE = ({int}, {bool}, {float})


def convert_runs(field: Field, values: Sequence[Any], counts: Ints | None, positions: Ints, errors: Errors) -> Any:
    """`convert_all`, where each value may stand for `counts` events in a row."""
    if counts is None:
        return convert_all(field, values, positions, errors)
    failed: Errors = {}
    converted, ends = convert_all(field, values, np.arange(len(values)), failed), np.cumsum(counts)
    for run, error in failed.items():
        for position in positions[ends[run] - counts[run] : ends[run]].tolist():
            errors.setdefault(position, error)
    return converted if len(converted) == 1 else converted.astype(object).repeat(counts)


def convert_all(field: Field, values: Sequence[Any], positions: Ints, errors: Errors) -> Any:
    """An array. If all values are equal it has one element, to be broadcast."""
    assert field.convert
    convert, name = field.convert, field.name
    alike = values and values[0] == values[-1] and values.count(values[0]) == len(values)  # as the version mostly is
    with suppress(BadEventError):
        if alike and (isinstance(values[0], str | None) or len(set(map(type, values))) == 1):
            return np.fromiter([convert(values[0], name)], object, 1)
        kinds = set(map(type, values))
        repeats = (kinds <= _TEXT or kinds in _WHOLE) and _repeat(values)  # as categories do
        distinct = list(dict.fromkeys(values)) if repeats else values
        ids = ids_of(distinct) if convert in (as_id, as_needed_id) and kinds in ({str}, {int}) else None
        if repeats:
            results = [convert(value, name) for value in distinct] if ids is None else ids.tolist()
            converted = dict(zip(distinct, results, strict=True))
            return np.fromiter(map(converted.__getitem__, values), object if ids is None else np.int64, len(values))
        if ids is not None:
            return ids
    pairs = zip(values, positions.tolist(), strict=True)
    return np.fromiter((convert_one(convert, value, name, at, errors) for value, at in pairs), object, len(values))


def convert_one(convert: Callable[[object, str], Any], value: object, name: str, position: int, errors: Errors) -> Any:
    try:
        return convert(value, name)
    except BadEventError as error:
        errors.setdefault(position, error.bare())
        return None


def _repeat(values: Sequence[Any]) -> bool:
    """Whether the first values repeat enough for a table of the distinct ones to pay."""
    first = values[:2000]
    return 4 * len(set(first)) < 3 * len(first)
