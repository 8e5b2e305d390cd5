"""Counting what became of the events that were read."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from consumer.decoding.records import LABELS, UNSAMPLED, Records
from consumer.pipeline.bad_share import BadShare
from consumer.pipeline.intake.block import ScoredBlock
from consumer.pipeline.intake.intake import Taken
from detectors.common.arrays import Ints, State


class Tally:
    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.rejected = BadShare(), BadShare()
        """Among the observations, and among the labels."""
        self.last_problem = ["", ""]

    def add_taken(self, taken: Taken, records: Records) -> None:
        self.counts.update(error.reason.value for error in taken.errors.values())
        bad, good = np.array(sorted(taken.errors), np.int64), self._usable(taken.sources, taken.skipped)
        for side in (0, 1):
            mine = [each[(records.partitions[each] >= LABELS) == side] for each in (good, bad)]
            self._add(side, mine[0], mine[1], [taken.errors[index].detail for index in mine[1][-1:].tolist()])

    def add_block(self, block: ScoredBlock) -> None:
        self.counts.update(dead_letter.reason.value for dead_letter in block.dead_letters)
        bad = np.array([dead_letter.offset for dead_letter in block.dead_letters], np.int64)
        good, problems = self._usable(block.rows.offsets, block.skipped), [each.detail for each in block.dead_letters]
        self._add(block.partition >= LABELS, good, bad, problems)

    def _usable(self, rows: Ints, skipped: Mapping[str, Ints]) -> Ints:
        self.counts.update({why: len(places) for why, places in skipped.items()})
        return np.append(rows, skipped[UNSAMPLED]) if len(skipped.get(UNSAMPLED, ())) else rows

    def _add(self, side: int, good: Ints, bad: Ints, problems: Sequence[str]) -> None:
        if len(bad):
            bad, self.last_problem[side] = np.searchsorted(np.sort(good), bad) + np.arange(len(bad)), problems[-1]
        if len(good) or len(bad):
            self.rejected[side].add(len(good) + len(bad), bad)

    def state(self) -> State:
        shares = [share.state() for share in self.rejected]
        return {"counts": dict(sorted((+self.counts).items())), "rejected": shares, "problems": list(self.last_problem)}

    def load_state(self, state: State) -> None:
        self.counts = Counter(state["counts"])
        self.last_problem = list(state["problems"])
        for share, saved in zip(self.rejected, state["rejected"], strict=True):
            share.load_state(saved)
