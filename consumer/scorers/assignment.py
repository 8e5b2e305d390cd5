"""The owner's word to its scorers: what to score with, and from where."""

import hashlib
import json
from dataclasses import asdict

import msgspec

from consumer.common.errors import UserError
from consumer.config.settings import MonitorSettings

FORMAT = 1
"""The version of the order and of the blocks that answer it."""


class Assignment(msgspec.Struct, frozen=True):
    id: str
    """The key of every block that answers it. The owner ignores all others."""
    bundle: str | None
    settings: dict[str, str]
    """A digest of each setting that bears on a score."""
    seed: int
    starts: list[tuple[int, int]]
    """Each input partition and its first offset. The n-th is answered in partition n of the scores topic."""
    features: list[str]
    """Those found so far, which every scorer must read. They may grow while the id stays."""
    room: int
    """The bytes that one block may take."""
    format: int = FORMAT

    def encode(self) -> bytes:
        return msgspec.json.encode(self)

    @classmethod
    def decode(cls, content: bytes) -> "Assignment":
        try:
            if (version := msgspec.json.decode(content, type=_AnyAssignment).format) != FORMAT:
                raise UserError(f"the owner's order has format {version} and we read {FORMAT}; run one release on both")
            return msgspec.json.decode(content, type=cls)
        except msgspec.DecodeError:
            raise UserError("the last order was not written by retrainwatch; the owner will repeat its own") from None

    def check(self, settings: MonitorSettings, bundle: str | None) -> None:
        """Scores made in another way, in some partitions only, would look like a change."""
        if differing := [key for key, digest in digests(settings).items() if self.settings.get(key) != digest]:
            raise UserError(f"the owner runs with another value of {', '.join(f'`{key}`' for key in differing)}")
        if bundle != self.bundle:
            raise UserError(f"the owner runs the bundle {self.bundle}, and this scorer has {bundle}")


class _AnyAssignment(msgspec.Struct):
    format: int


def digests(settings: MonitorSettings) -> dict[str, str]:
    labels = settings.labels
    values = {
        **{key: getattr(settings, key) for key in ("topic", "scores_topic", "measure", "sample", "watch", "triggers")},
        "fields": asdict(settings.fields),
        "labels": labels and (labels.topic, labels.id, labels.label, labels.time),
        "dedupe_window": settings.dedupe_window > 0,
    }
    return {key: hashlib.sha256(json.dumps(value).encode()).hexdigest()[:12] for key, value in values.items()}
