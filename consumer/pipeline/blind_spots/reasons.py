"""Why a monitor cannot judge. docs/reference/cannot-judge.md has a remedy for each reason."""

from collections.abc import Sequence
from enum import StrEnum
from typing import NamedTuple

_NAMED = 5


class Why(StrEnum):
    """The values are metric labels."""

    REJECTED = "rejected"
    MISSING_VALUES = "missing_values"
    TOO_FEW = "too_few"
    WINDOW = "window"
    WRONG_TIMES = "wrong_times"
    LABELS_EXPIRED = "labels_expired"
    LABELS_FULL = "labels_full"
    CLASSES = "classes"
    METRIC = "metric"
    NEVER_FOUND = "never_found"
    NOT_WATCHED = "not_watched"
    UNPAIRED = "unpaired"
    SEGMENTS = "segments"
    VERSIONS = "versions"


class BlindSpot(NamedTuple):
    reason: Why
    problem: str
    """One sentence or two, with the cause and the setting. It quotes names and classes, but no other value."""
    hides_alarm: bool = True
    """If not, it is only a warning, as for a signal that triggers nothing, and the monitor can still judge."""


def listed(names: Sequence[str]) -> str:
    first = ", ".join(names[:_NAMED])
    return f"{first} and {len(names) - _NAMED:,} more" if len(names) > _NAMED else first
