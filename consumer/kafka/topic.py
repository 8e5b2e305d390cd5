"""The kinds of topic that we write to, and what each requires."""

from collections.abc import Mapping
from dataclasses import dataclass, field

_COMPACT = {"cleanup.policy": "compact"}
_SMALL_SEGMENTS = {"segment.bytes": str(16 << 20)}  # only closed segments are compacted
_SHORT_RETENTION = {"retention.ms": "3600000", "segment.ms": "600000"}  # expired scores are made again


@dataclass(frozen=True)
class Topic:
    """A topic that retrainwatch needs, with the ACL operations and the configuration that it requires."""

    name: str
    operations: tuple[str, ...] = ("Write",)
    settings: Mapping[str, str] = field(default_factory=dict)
    """Required configuration. Without it, the content that `holds` describes would be deleted too soon."""
    holds: str = ""
    preferences: Mapping[str, str] = field(default_factory=dict)
    """Optional configuration, which a managed cluster may forbid."""
    partitions: int = 1
    """The minimum number of partitions."""
    keeps_every_message: bool = False
    """Whether compaction would lose something, which is worth a warning."""

    @classmethod
    def for_state(cls, name: str) -> "Topic":
        return cls(name, ("Read", "Write"), _COMPACT, "the saved state", _SMALL_SEGMENTS)

    @classmethod
    def for_assignments(cls, name: str) -> "Topic":
        return cls(name, ("Write",), _COMPACT, "the scorers' assignment", _SMALL_SEGMENTS)

    @classmethod
    def for_scores(cls, name: str, partitions: int) -> "Topic":
        return cls(name, ("Read",), {"cleanup.policy": "delete"}, "unread scores", _SHORT_RETENTION, partitions)

    @classmethod
    def for_dead_letters(cls, name: str) -> "Topic":
        return cls(name, holds="the dead letters", keeps_every_message=True)
