"""What a reader of one format makes of a message."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import msgspec

from consumer.config.paths import FieldPath
from consumer.decoding.json import parser
from consumer.decoding.records import BadEventError, Payload, Reason

Document = dict[str, Any]

FEATURES, PREDICTION, LABEL, ID, VERSION = "features", "prediction", "label", "id", "model_version"
"""Roles. Each is also its field's default path."""

MOST_ROWS = 10_000
"""In one message."""

_decode = msgspec.json.Decoder(dict).decode


class Message(NamedTuple):
    value: Payload | Document
    """A document stands for many messages: see `template_batch`."""
    key: str | None
    headers: dict[str, str]
    is_request: bool
    """Whether it comes from the topic of requests."""


@dataclass
class Content:
    document: Document
    """What the settings' paths point into."""
    rows: dict[str | FieldPath, Sequence[Any]] = field(default_factory=dict)
    """A value for each row, by role or by the path of a single feature. These replace what the paths point to."""
    shared: dict[str, Any] = field(default_factory=dict)
    """The same for a value that all rows share."""
    fallback: Document | None = None
    """Where to look for a path that the document lacks."""
    is_request: bool = False
    is_response: bool = False
    skip: str | None = None
    """Why the message holds nothing to test."""


class Wanted(NamedTuple):
    """What the settings ask of a message."""

    paths: dict[str, FieldPath]
    """By role."""
    moved: dict[str, FieldPath]
    columns: tuple[str, ...]
    """A bundle's."""
    classes: bool
    has_categories: bool = False
    """Whether the bundle has a column of them, in which 1.50 is not 1.5."""

    def is_open(self, role: str, *containers: str) -> bool:
        """Whether a reader may supply a role: its path is the default, or points into one of the format's own keys."""
        return role in self.paths and (self.paths[role] == (role,) or not set(containers).isdisjoint(self.paths[role]))


Reader = Callable[[Message, Wanted], Content]


def parse(value: Payload | Document) -> Document:
    if isinstance(value, dict):
        return value
    if isinstance(value, BadEventError):
        raise value.bare()
    if value:
        if len(value) > parser.UNCHECKED_BYTES:
            parser.check_limits(value)
        try:
            return _decode(value)
        except parser.TYPED_ERRORS:
            pass
    return parser.parse_leniently(value)


def as_list(value: Any, name: str) -> list[Any]:
    if not isinstance(value, list):
        reason = Reason.MISSING_FIELD if value is None or value is parser.ABSENT else Reason.WRONG_TYPE
        raise BadEventError(reason, f"{name} must be an array")
    return value


def checked_count(count: int) -> int:
    if count > MOST_ROWS:
        raise BadEventError(Reason.TOO_LARGE, f"the message has {count:,} rows; the limit is {MOST_ROWS:,}")
    if count <= 0:
        raise BadEventError(Reason.EMPTY, "the message has no rows")
    return count


def within_rows(rows: Sequence[Any], path: FieldPath, container: str) -> Sequence[Any]:
    """What a path such as `predictions.0.score` points to in the first row, for every row."""
    rest = path[path.index(container) + 2 :] if container in path else ()
    return [None if (value := parser.find(row, rest)) is parser.ABSENT else value for row in rows] if rest else rows
