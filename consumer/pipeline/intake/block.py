"""Blocks: a scorer's results for a range of offsets in one partition."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from consumer.decoding.records import Reason, Records
from consumer.pipeline.rows import Rows, by_partition
from detectors.common.arrays import Ints


class DeadLetter(NamedTuple):
    """A rejected event, ready for the dead-letter topic."""

    partition: int
    offset: int
    reason: Reason
    detail: str
    key: bytes | None
    value: bytes | None
    headers: Sequence[tuple[str, bytes | None]]


@dataclass(frozen=True)
class Block:
    """The outcome of every record from offset `first` up to `end`: a scored row, unsampled, or a dead letter."""

    partition: int
    first: int
    end: int
    rows: Rows = field(default_factory=Rows.none)
    features: Sequence[str] = ()
    """The names of the last columns of the rows' inputs, where no bundle fixes them."""
    unsampled: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    dead_letters: Sequence[DeadLetter] = ()
    out_of_range: bool = False
    """Whether the broker reported offset `end` as out of range."""

    def offsets(self) -> Ints:
        rejected = np.array([dead_letter.offset for dead_letter in self.dead_letters], np.int64)
        return np.concatenate([self.rows.offsets, self.unsampled, rejected])

    def halves(self) -> tuple["Block", "Block"]:
        """Split the block at its middle record. It must hold at least two."""
        offsets = np.sort(self.offsets())
        middle = int(offsets[len(offsets) // 2])
        return self._between(self.first, middle), self._between(middle, self.end)

    def _between(self, first: int, end: int) -> "Block":
        rows = self.rows[slice(*np.searchsorted(self.rows.offsets, [first, end]))]
        return replace(
            self,
            first=first,
            end=end,
            rows=rows,
            features=self.features if len(rows) else (),
            unsampled=self.unsampled[slice(*np.searchsorted(self.unsampled, [first, end]))],
            dead_letters=[dead_letter for dead_letter in self.dead_letters if first <= dead_letter.offset < end],
        )


def make_blocks(
    positions: Mapping[int, int],
    records: Records,
    reached: Mapping[int, int],
    rows: Rows,
    features: Sequence[str],
    dead_letters: Sequence[DeadLetter],
) -> list[Block]:
    """A block for each partition that has advanced from its position, to its last record or its `reached` offset."""
    read = {partition: records.offsets[places] for partition, places in by_partition(records.partitions)}
    scored, blocks = dict(by_partition(rows.partitions)), []
    for partition, first in positions.items():
        offsets = read.get(partition, records.offsets[:0])
        if (end := max(int(offsets.max(initial=-1)) + 1, reached.get(partition, 0))) > first:
            mine = rows[scored.get(partition, slice(0))]
            rejected = [dead_letter for dead_letter in dead_letters if dead_letter.partition == partition]
            block = Block(partition, first, end, mine, list(features) if len(mine) else (), dead_letters=rejected)
            if len(mine) + len(rejected) < len(offsets):
                block = replace(block, unsampled=np.setdiff1d(offsets, block.offsets()))
            blocks.append(block)
    return blocks
