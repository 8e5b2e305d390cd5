"""Parsers for the configuration values that point into an event."""

from typing import Any

from consumer.config.values import list_of, parse_at, scalar

FieldPath = tuple[str, ...]

KEY, HEADERS = "$key", "$headers"
"""A path that begins with one of these points into the message's key or headers."""
EACH_ROW = "*"
"""In a path, it stands for each element of an array. Each is then a row of its own."""


def field_path(raw: Any) -> FieldPath:
    """Keys joined by dots, or a list of keys when one of them holds a dot. "." is the event itself."""
    if raw in (".", ""):
        return ()
    keys = raw.split(".") if isinstance(raw, str) else raw
    if not isinstance(keys, list) or not all(isinstance(key, str | int) and key != "" for key in keys):
        raise ValueError("a path such as payload.label")
    if keys == [HEADERS]:
        raise ValueError("a header's name after $headers, such as $headers.model_version")
    return tuple(map(str, keys))


def spelt(path: FieldPath) -> str | list[str]:
    """As a configuration has it."""
    return list(path) if any("." in key for key in path) else ".".join(path) or "."


def value_path(raw: Any) -> FieldPath:
    if not (path := field_path(raw)):
        raise ValueError("a path such as payload.label")
    return path


def conditions(raw: Any) -> tuple[tuple[FieldPath, tuple[str, ...]], ...]:
    """Paths, each with the values that it may have."""
    if not isinstance(raw, dict):
        raise ValueError("a mapping from a path to a value or a list of values, such as {model_name: price}")
    return tuple(
        (value_path(path), parse_at(str(path), list_of(scalar), each if isinstance(each, list) else [each]))
        for path, each in sorted((str(path), each) for path, each in raw.items())
    )


def paths_by_name(raw: Any) -> tuple[tuple[str, FieldPath], ...]:
    if not isinstance(raw, dict):
        raise ValueError("a mapping from a feature's name to its path")
    return tuple((str(name), parse_at(str(name), value_path, path)) for name, path in raw.items())
