"""A bounded sample of a version's labelled observations, in blocks of a sixteenth of the retrain window.

Block 0 holds the version's first observations, and is kept as the reference. Blocks end with a batch.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from consumer.config.values import RetrainWindow
from consumer.pipeline.ordering.shuffle import Batches
from consumer.pipeline.rows import no_values, stacked
from detectors.common.arrays import Ints, State
from detectors.common.values import Values

BLOCKS_PER_WINDOW = 16
FEWEST_ROWS, MOST_ROWS = 100, 1000
"""The fewest observations in a block, and the most that are kept of one."""

_REFERENCE_ROWS, _REFERENCE_SHARE = 400, 1 / 5
_MOST_BLOCKS = 4 * BLOCKS_PER_WINDOW
_NO_OFFSET = 2**63 - 1
_GOLDEN = (5**0.5 - 1) / 2


@dataclass
class Block:
    first: int
    """How many observations came before it."""
    opened: int
    """The event time of its first row."""
    count: int = 0
    rate: float = 1.0
    """The share of its observations that are kept."""
    offsets: dict[str, int] = field(default_factory=dict)
    """Each partition's first offset."""
    arrivals: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    times: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    inputs: Values = field(default_factory=no_values)
    outcomes: Values = field(default_factory=no_values)

    def add(self, batches: Batches) -> None:
        """The sample is halved whenever it outgrows `MOST_ROWS`. Multiples of the golden ratio pick its rows evenly."""
        rows = batches.rows
        arrivals = self.first + self.count + np.arange(len(rows)) + batches.moves
        self.count += len(rows)
        firsts = np.full(rows.partitions.max() + 1, _NO_OFFSET)
        np.minimum.at(firsts, rows.partitions, rows.offsets)
        for partition in np.flatnonzero(firsts < _NO_OFFSET).tolist():
            self.offsets[str(partition)] = min(int(firsts[partition]), self.offsets.get(str(partition), _NO_OFFSET))
        old, new = self.arrivals * _GOLDEN % 1, arrivals * _GOLDEN % 1
        while np.count_nonzero(old < self.rate) + np.count_nonzero(new < self.rate) > MOST_ROWS:
            self.rate /= 2
        stay, come = np.flatnonzero(old < self.rate), np.flatnonzero(new < self.rate)
        self.arrivals = np.concatenate([self.arrivals[stay], arrivals[come]])
        self.times = np.concatenate([self.times[stay], rows.times[come]])
        self.inputs = stacked([self.inputs[stay], rows.inputs.take(come, axis=0)])
        self.outcomes = stacked([self.outcomes[stay], rows.outcomes.take(come, axis=0)])

    def time(self, rows: int = MOST_ROWS) -> int:
        """The median event time of its first rows, which a few wrongly dated events cannot move."""
        times = self.times[np.argsort(self.arrivals)[:rows]]
        return int(np.sort(times)[len(times) // 2])


class Blocks:
    def __init__(self, window: RetrainWindow) -> None:
        self.window = window
        self.kept: dict[int, Block] = {}
        self.closed = 0
        """How many blocks are complete, which is also the number of the open one."""

    def add(self, batches: Batches, ends: Ints, age: int) -> list[tuple[int, int]]:
        """Returns each block that closes, and where. The batches end at `ends`, and follow observation `age`."""
        closed, start, times = [], 0, batches.rows.times
        while start < len(times):
            if (block := self.kept.get(self.closed)) is None:
                block = self.kept[self.closed] = Block(age + start, int(times[start]))
            later = ends[slice(*np.searchsorted(ends, [start, len(times)], "right"))]
            full = self._is_full(block.count + later - start, np.abs(times[later - 1] - block.opened) / 1000)
            end = int(later[np.argmax(full)]) if full.any() else len(times)
            block.add(batches[start:end])
            if full.any():
                closed.append((self.closed, end))
                self.closed += 1
            start = end
        return closed

    def window_up_to(self, last: int) -> list[Block]:
        """The blocks that make up one retrain window and end with number `last`, without the reference."""
        found, rows = list[Block](), 0
        for number in range(last, max(last - _MOST_BLOCKS, 0), -1):
            if (block := self.kept.get(number)) is None:
                break
            rows += block.count
            seconds = abs(self.kept[last].time() - block.time()) / 1000 if self.window.seconds else 0
            if found and self.window.share(rows - block.count // 2, seconds) >= 1:
                break
            found.append(block)
        return found[::-1]

    def forget_before(self, last: int) -> None:
        """Drop the blocks that no window that ends with number `last` or later needs."""
        if len(self.kept) > BLOCKS_PER_WINDOW + 4 and last > 0:
            oldest = self.window_up_to(last)[0].first
            self.kept = {number: block for number, block in self.kept.items() if not number or block.first >= oldest}

    def _is_full(self, counts: Any, seconds: Any) -> Any:
        share = self.window.share(counts, seconds)
        if not self.closed:
            return (counts >= _REFERENCE_ROWS) | ((counts >= FEWEST_ROWS) & (share >= _REFERENCE_SHARE))
        return (counts >= FEWEST_ROWS) & (share >= 1 / BLOCKS_PER_WINDOW)

    def state(self) -> State:
        return {"closed": self.closed, "kept": {str(number): vars(block) for number, block in self.kept.items()}}

    def load_state(self, state: State) -> None:
        self.closed, self.kept = state["closed"], {int(key): Block(**saved) for key, saved in state["kept"].items()}
