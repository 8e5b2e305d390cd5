"""Blocks: a scorer's results for a range of offsets in one partition."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from consumer.decoding.records import Reason, Records
from consumer.pipeline.intake.intake import Intake, Taken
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


class Learnt(NamedTuple):
    """What a scorer has learnt from the events, which the owner needs to make sense of its rows."""

    features: Sequence[str] = ()
    """The names of the last columns of the rows' inputs, where no bundle fixes them."""
    unread_features: Sequence[str] = ()
    classes: Sequence[str] = ()

    @classmethod
    def of(cls, intake: Intake) -> "Learnt":
        return cls(list(intake.scorer.found.names), intake.scorer.found.unread, list(intake.classes.names.values()))


@dataclass(frozen=True)
class ScoredBlock:
    """The outcome of every record from offset `first` up to `end`: scored rows, skipped ones, and dead letters."""

    partition: int
    first: int
    end: int
    rows: Rows = field(default_factory=Rows.none)
    learnt: Learnt = field(default_factory=Learnt)
    skipped: dict[str, Ints] = field(default_factory=dict)
    """Offsets, by why they were left out."""
    dead_letters: Sequence[DeadLetter] = ()
    out_of_range: bool = False
    """Whether the broker reported offset `end` as out of range."""

    def offsets(self) -> Ints:
        """Those of its records, each once and in order."""
        rejected = np.array([dead_letter.offset for dead_letter in self.dead_letters], np.int64)
        offsets = np.concatenate([self.rows.offsets, *self.skipped.values(), rejected])
        return offsets if (offsets[1:] > offsets[:-1]).all() else np.unique(offsets)

    def halves(self) -> tuple["ScoredBlock", "ScoredBlock"]:
        """Split the block at its middle record. It must hold at least two."""
        offsets = self.offsets()
        middle = int(offsets[len(offsets) // 2])
        first, second = self.only(offsets[offsets < middle]), self.only(offsets[offsets >= middle])
        return replace(first, end=middle), replace(second, first=middle)

    def only(self, offsets: Ints) -> "ScoredBlock":
        rows, wanted = self.rows[np.isin(self.rows.offsets, offsets)], set(offsets.tolist())
        return replace(
            self,
            rows=rows,
            learnt=self.learnt if len(rows) else Learnt(),
            skipped={why: each[np.isin(each, offsets)] for why, each in self.skipped.items()},
            dead_letters=[dead_letter for dead_letter in self.dead_letters if dead_letter.offset in wanted],
        )


def make_blocks(
    positions: Mapping[int, int],
    records: Records,
    reached: Mapping[int, int],
    taken: Taken,
    learnt: Learnt,
    dead_letters: Sequence[DeadLetter],
) -> list[ScoredBlock]:
    """A block for each partition that has advanced from its position, to its last record or its `reached` offset."""
    read = {partition: records.offsets[places] for partition, places in by_partition(records.partitions)}
    scored, blocks = dict(by_partition(taken.rows.partitions)), []
    for partition, first in positions.items():
        offsets = read.get(partition, records.offsets[:0])
        if (end := max(int(offsets.max(initial=-1)) + 1, reached.get(partition, 0))) > first:
            mine = taken.rows[scored.get(partition, slice(0))]
            rejected = [dead_letter for dead_letter in dead_letters if dead_letter.partition == partition]
            skipped = {
                why: records.offsets[at[records.partitions[at] == partition]] for why, at in taken.skipped.items()
            }
            blocks.append(
                ScoredBlock(partition, first, end, mine, learnt if len(mine) else Learnt(), skipped, rejected)
            )
    return blocks
