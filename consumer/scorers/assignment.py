"""The assignment that an owner publishes to its scorers: the bundle, the settings and the start offsets."""

import hashlib
import json

import msgspec

from consumer.common.errors import UserError
from consumer.config.monitor import MonitorSettings
from consumer.config.table import values_that_affect_score

FORMAT = 2
"""The format version of assignments and of blocks."""


class Assignment(msgspec.Struct, frozen=True):
    id: str
    """The message key of every block scored under this assignment. The owner ignores blocks with any other key."""
    bundle: str | None
    settings: dict[str, str]
    """A digest of each setting that affects a score."""
    seed: int
    starts: list[tuple[int, int]]
    """Each input partition and its first offset. Scores of the n-th go to partition n of the scores topic."""
    features: list[str]
    """The features found so far, which every scorer must read. The list may grow under the same id."""
    room: int
    """The largest size of one block, in bytes."""
    format: int = FORMAT

    def encode(self) -> bytes:
        return msgspec.json.encode(self)

    @classmethod
    def decode(cls, content: bytes) -> "Assignment":
        try:
            if (version := msgspec.json.decode(content, type=_AnyAssignment).format) != FORMAT:
                raise UserError(f"the owner's assignment has format {version}, not {FORMAT}; run one release on both")
            return msgspec.json.decode(content, type=cls)
        except msgspec.DecodeError:
            raise UserError(
                "the last assignment was not written by retrainwatch; the owner will publish its own again"
            ) from None

    def check(self, settings: MonitorSettings, bundle: str | None) -> None:
        """Raise unless this scorer has the owner's settings and bundle.

        Scores that are computed differently in some partitions would look like drift.
        """
        mine = digests(settings)
        if differing := [key for key in mine | self.settings if self.settings.get(key) != mine.get(key)]:
            raise UserError(f"the owner runs with another value of {', '.join(f'`{key}`' for key in differing)}")
        if bundle != self.bundle:
            raise UserError(f"the owner runs the bundle {self.bundle}, and this scorer has {bundle}")


class _AnyAssignment(msgspec.Struct):
    format: int


def digests(settings: MonitorSettings) -> dict[str, str]:
    values = values_that_affect_score(settings)
    if values["metric"] is None:  # as in a release that had no such key, so that the two can work together
        del values["metric"]
    return {key: hashlib.sha256(json.dumps(value).encode()).hexdigest()[:12] for key, value in values.items()}
