"""Values inside values: nested objects, arrays, Avro's unions in JSON, and JSON or CSV inside a string."""

import json
from typing import Any

from consumer.decoding.records import BadEventError, Reason

SHORT_ARRAY = 32
"""An array of up to so many values is so many features. A longer one is an embedding."""

_DEEPEST = 8
AVRO_TYPES = {"boolean", "int", "long", "float", "double", "string", "array"}


def unwrapped(value: Any) -> Any:
    """Avro's JSON encoding writes a union's value as `{"double": 1.5}`."""
    if type(value) is dict and len(value) == 1 and (key := next(iter(value))) in AVRO_TYPES:
        return value[key]
    return value


def opened(value: Any, name: str) -> Any:
    """The object or array that a string spells in JSON. Any other value stays as it is."""
    if not isinstance(value, str) or not value.lstrip().startswith(("{", "[")):
        return value
    try:
        return json.loads(value)
    except (ValueError, RecursionError):
        raise BadEventError(Reason.INVALID_JSON, f"the text in {name} is not valid JSON") from None


def as_record(value: Any, name: str) -> Any:
    """An event's features as an object or an array, also where they come as JSON or as a line of CSV."""
    value = opened(value, name)
    return value.strip().split(",") if isinstance(value, str) else value


def flatten(record: Any, name: str) -> dict[str, Any]:
    """The leaves by their paths. An array that is too long to take apart is a leaf, and is `name` if it is the whole.

    >>> flatten({"a": {"b": 1, "c": {"double": 2}}, "d": [3, 4]}, "features")
    {'a.b': 1, 'a.c': 2, 'd.0': 3, 'd.1': 4}
    """
    if type(record) is dict and {dict, list}.isdisjoint(map(type, record.values())):
        return record
    if type(record) is list and len(record) > SHORT_ARRAY:
        return {name: record}
    leaves: dict[str, Any] = {}
    if isinstance(record, dict | list):
        _collect(record, "", 1, leaves)
    return leaves


def _collect(record: dict[str, Any] | list[Any], prefix: str, depth: int, leaves: dict[str, Any]) -> None:
    for key, member in record.items() if isinstance(record, dict) else enumerate(record):
        value = unwrapped(member)
        if depth < _DEEPEST and (type(value) is dict or (type(value) is list and len(value) <= SHORT_ARRAY)):
            _collect(value, f"{prefix}{key}.", depth + 1, leaves)
        else:
            leaves[f"{prefix}{key}"] = value
