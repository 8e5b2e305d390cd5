"""What the reader tells the merge about each partition."""

from typing import NamedTuple

from consumer.pipeline.ordering.partition_buffer import LATEST


class Progress(NamedTuple):
    behind: bool
    """The broker has records that were not read yet."""
    settled: int
    """Offsets below this have been in the log so long that no other partition still awaits an older event."""


FINISHED = Progress(False, LATEST)
"""For a partition that the reader no longer knows."""
