"""Raw Kafka records, and the reasons for which one is rejected."""

from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple

from detectors.common.arrays import Ints


class Reason(StrEnum):
    """Why an event is rejected. The values are metric labels and dead-letter headers."""

    EMPTY = "empty"
    TOO_LARGE = "too_large"
    TOO_DEEP = "too_deep"
    INVALID_UTF8 = "invalid_utf8"
    INVALID_JSON = "invalid_json"
    UNKNOWN_SCHEMA = "unknown_schema"
    SCHEMA_MISMATCH = "schema_mismatch"
    MISSING_FIELD = "missing_field"
    WRONG_TYPE = "wrong_type"
    NOT_FINITE = "not_finite"
    OUT_OF_RANGE = "out_of_range"
    SCORING_FAILED = "scoring_failed"
    TOO_MANY_VERSIONS = "too_many_versions"


class BadEventError(Exception):
    """An event must be rejected. `detail` is logged, so it names fields but never quotes their values."""

    def __init__(self, reason: Reason, detail: str) -> None:
        super().__init__(detail)
        self.reason, self.detail = reason, detail

    def bare(self) -> "BadEventError":
        """A copy without traceback or context, which would keep the frames, and so the whole batch, in memory."""
        return BadEventError(self.reason, self.detail)


Payload = bytes | None | BadEventError
"""JSON, a tombstone, or why another format could not be turned into JSON."""

Headers = Sequence[tuple[str, bytes | None]]

LABELS = 1 << 20
"""Added to the number of a partition of the label topic, so that both topics share one cursor and one merge."""
REQUESTS = LABELS // 2
"""The same for the topic of requests, where they do not share their responses'."""

UNSAMPLED, FILTERED, NO_LABEL, DELETED, UNNEEDED = SKIPS = (
    "unsampled",
    "filtered",
    "no_label_yet",
    "deleted",
    "unneeded",
)
"""Why an event is left out though nothing is wrong with it. The values are metric labels."""


class Records(NamedTuple):
    """Raw events, in offset order within each partition."""

    payloads: Sequence[Payload]
    partitions: Ints
    offsets: Ints
    timestamps: Ints
    headers: Sequence[Headers | None] | None = None
    """One entry per message, as the client gives them. None where nothing needs them, since they are slow to fetch."""
    keys: Sequence[bytes | None] | None = None


class Rejection(NamedTuple):
    partition: int
    offset: int
    reason: Reason
    detail: str
    position: int | None = None
    """Where the event stands in the `Records` just given, or None if it came in earlier ones."""
