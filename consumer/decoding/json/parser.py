"""Finding fields in a JSON payload: a typed parser for well-formed events, and a forgiving one for the rest."""

import json
import re
from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import Any, NamedTuple

import msgspec
import numpy as np

from consumer.config.monitor import FieldPath
from consumer.decoding.field_values import json_type
from consumer.decoding.nested import opened
from consumer.decoding.records import BadEventError, Reason
from consumer.tables.names import name_key

MAX_BYTES = 2 << 20
MAX_DEPTH = 256
UNCHECKED_BYTES = 2 * MAX_DEPTH
"""Valid JSON that is no longer than this cannot pass either limit."""

ABSENT: Any = object()

_STRINGS = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_DEPTH_CHANGE = np.zeros(256, np.int8)
_DEPTH_CHANGE[list(b"[{")], _DEPTH_CHANGE[list(b"]}")] = 1, -1


def check_limits(payload: bytes) -> None:
    if len(payload) > MAX_BYTES:
        raise BadEventError(Reason.TOO_LARGE, f"the event has {len(payload):,} bytes; the limit is {MAX_BYTES:,}")
    if payload.count(b"[") + payload.count(b"{") > MAX_DEPTH:
        changes = _DEPTH_CHANGE[np.frombuffer(_STRINGS.sub(b"", payload), np.uint8)]
        if np.cumsum(changes, dtype=np.int32).max(initial=0) > MAX_DEPTH:
            raise BadEventError(Reason.TOO_DEEP, f"the event nests more than {MAX_DEPTH} levels deep")


def parse_leniently(payload: bytes | None) -> dict[str, Any]:
    """Parse any JSON object. It accepts NaN and Infinity, which Python writes and which are harmless if unused."""
    if payload is None or not payload.strip():
        raise BadEventError(Reason.EMPTY, "the value is a tombstone" if payload is None else "the value is empty")
    if payload[0] == 0:
        raise BadEventError(
            Reason.INVALID_JSON, "the value starts with a zero byte; for Avro or Protobuf, set schema_registry"
        )
    try:
        event = json.loads(payload.decode("utf-8-sig"))
    except UnicodeDecodeError as error:
        raise BadEventError(Reason.INVALID_UTF8, f"byte {error.start} is not valid UTF-8") from None
    except ValueError as error:
        raise BadEventError(Reason.INVALID_JSON, f"not valid JSON: {error}") from None
    if not isinstance(event, dict):
        reason = Reason.EMPTY if event is None else Reason.WRONG_TYPE
        raise BadEventError(reason, f"the event must be a JSON object, but is {json_type(event)}")
    return event


def find(event: Any, path: FieldPath, loosely: bool = False) -> Any:
    """The value at `path`, or ABSENT. `loosely` lets the last key differ in case and padding, as headers do.

    A path goes on into JSON that is held in a string.
    """
    for depth, key in enumerate(path, 1):
        if isinstance(event, str):
            event = opened(event, ".".join(path[: depth - 1]))
        if isinstance(event, list) and key.isdecimal():
            event = event[int(key)] if int(key) < len(event) else ABSENT
        elif isinstance(event, dict):
            if loosely and depth == len(path) and key not in event:
                wanted = name_key(key)
                key = next((other for other in event if name_key(other) == wanted), key)
            event = event.get(key, ABSENT)
        elif event is None or event is ABSENT:
            return ABSENT
        else:
            parent = ".".join(path[: depth - 1])
            raise BadEventError(Reason.WRONG_TYPE, f"{parent} must be an object, but is {json_type(event)}")
    return event


class Leaf(NamedTuple):
    path: FieldPath
    type: Any
    optional: bool = False


def typed_parser(leaves: Sequence[Leaf]) -> Callable[[bytes], tuple[Any, ...]] | None:
    """A function from a payload to the leaves' values, which raises `TYPED_ERRORS` on anything irregular.

    None if the paths cannot be expressed as one type, as when a path runs through another's value.
    """
    paths = [leaf.path for leaf in leaves]
    if any(a[: len(b)] == b for i, a in enumerate(paths) for j, b in enumerate(paths) if i != j):
        return None
    routes: dict[FieldPath, str] = {}
    try:
        decode = msgspec.json.Decoder(_struct(leaves, 0, "", routes)).decode
    except ValueError:  # msgspec refuses keys with quotes or control characters
        return None
    pick = attrgetter(*(routes[path] for path in paths))
    if len(paths) == 1:
        return lambda payload: (pick(decode(payload)),)
    return lambda payload: pick(decode(payload))


TYPED_ERRORS = (msgspec.DecodeError, UnicodeDecodeError)


def _struct(leaves: Sequence[Leaf], depth: int, route: str, routes: dict[FieldPath, str]) -> Any:
    groups: dict[str, list[Leaf]] = {}
    for leaf in leaves:
        groups.setdefault(leaf.path[depth], []).append(leaf)
    keys = {f"f{index}": key for index, key in enumerate(groups)}
    members: list[Any] = []
    for attribute, key in keys.items():
        leaf = groups[key][0]
        if len(leaf.path) > depth + 1:
            members.append((attribute, _struct(groups[key], depth + 1, f"{route}{attribute}.", routes)))
        else:
            routes[leaf.path] = route + attribute
            members.append((attribute, leaf.type, None) if leaf.optional else (attribute, leaf.type))
    return msgspec.defstruct("Event", members, rename=keys, kw_only=True, gc=False)
