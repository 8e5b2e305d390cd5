"""A bounded sample of a version's labelled observations, in blocks of a sixteenth of the retrain window.

Block 0 holds the version's first observations, and is kept as the reference. Blocks end with a batch.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from consumer.config.values import RetrainWindow
from consumer.pipeline.ordering.shuffle import Batches
from consumer.pipeline.rows import Rows, no_values, stacked
from detectors.common.arrays import Floats, Ints, State
from detectors.common.values import Values
from detectors.performance.metrics import Metric
from detectors.performance.outcomes import ModelKind
from detectors.performance.sampling import stratified

BLOCKS_PER_WINDOW = 16
FEWEST_ROWS = 100
"""The fewest observations in a block."""
MOST_ROWS = 1000
"""The most that are kept of one."""

_REFERENCE_ROWS = 400
_REFERENCE_TELLING_ROWS = 39.5  # 40, with room for the rounding of a sum of fractions
_REFERENCE_SHARE = 1 / 5
_MOST_BLOCKS = 4 * BLOCKS_PER_WINDOW
_NO_OFFSET = 2**63 - 1
_MOST_UNSAMPLED = 4 * MOST_ROWS
_GOLDEN = np.uint32(0x9E3779B9)


@dataclass(frozen=True)
class BlockSample:
    """At most `MOST_ROWS` of a block's observations, and where the block begins in the topic."""

    offsets: dict[str, int] = field(default_factory=dict)
    """Each partition's first offset."""
    arrivals: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    times: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    inputs: Values = field(default_factory=no_values)
    outcomes: Values = field(default_factory=no_values)
    weights: Floats = field(default_factory=lambda: np.empty(0))
    """How many observations each row stands for."""

    def extended(self, rows: Rows, arrivals: Ints, model: ModelKind) -> "BlockSample":
        firsts = np.full(rows.partitions.max() + 1, _NO_OFFSET)
        np.minimum.at(firsts, rows.partitions, rows.offsets)
        offsets = {str(partition): int(firsts[partition]) for partition in np.flatnonzero(firsts < _NO_OFFSET)}
        offsets |= {key: min(offset, offsets.get(key, offset)) for key, offset in self.offsets.items()}
        arrivals = np.concatenate([self.arrivals, arrivals])
        outcomes = stacked([self.outcomes, rows.outcomes])
        weights = np.concatenate([self.weights, np.ones(len(rows))])
        strata = model.strata(outcomes)
        kept = stratified(strata, weights, lots_of(arrivals), MOST_ROWS)
        earlier = len(self.arrivals)
        stay = kept[kept < earlier]
        come = kept[kept >= earlier] - earlier
        kept_strata = strata[kept]
        observations_by_stratum = np.bincount(strata, weights).round()
        kept_by_stratum = np.bincount(kept_strata)
        return BlockSample(
            offsets=offsets,
            arrivals=arrivals[kept],
            times=np.concatenate([self.times[stay], rows.times[come]]),
            inputs=stacked([self.inputs[stay], rows.inputs.take(come, axis=0)]),
            outcomes=outcomes[kept],
            weights=observations_by_stratum[kept_strata] / kept_by_stratum[kept_strata],
        )

    def time(self, rows: int = MOST_ROWS) -> int:
        """The median event time of its first rows, which a few wrongly dated events cannot move."""
        times = self.times[np.argsort(self.arrivals)[:rows]]
        return int(np.sort(times)[len(times) // 2])


def lots_of(arrivals: Ints) -> Ints:
    """Multiples of the golden ratio, so that the rows with the lowest are evenly spread."""
    return (arrivals.astype(np.uint32) * _GOLDEN).astype(np.int64)


@dataclass
class GainBlock:
    """Rows are sampled only when the sample is asked for. In a fast stream most blocks are dropped before that."""

    model: ModelKind
    first: int
    """How many observations came before it."""
    opened: int
    """The event time of its first row."""
    count: int = 0
    loss: float = 0.0
    squared_loss: float = 0.0
    _sample: BlockSample = field(default_factory=BlockSample)
    _unsampled: list[tuple[Batches, int, int, int]] = field(default_factory=list)

    def add(self, batches: Batches, losses: Floats, start: int, end: int) -> None:
        self._unsampled.append((batches, start, end, self.first + self.count))
        mine = losses[start:end]
        self.count += len(mine)
        self.loss += float(mine.sum())
        self.squared_loss += float(mine @ mine)
        if self.count > _MOST_UNSAMPLED:
            self.sample()

    def sample(self) -> BlockSample:
        for batches, start, end, before in self._unsampled:
            arrivals = before + np.arange(end - start) + batches.moves[start:end]
            self._sample = self._sample.extended(batches.rows[start:end], arrivals, self.model)
        self._unsampled = []
        return self._sample


class Blocks:
    def __init__(self, window: RetrainWindow, metric: Metric) -> None:
        self.window = window
        self._metric = metric
        self._telling = 0.0
        """The reference's total of `Metric.telling_rows`."""
        self.kept: dict[int, GainBlock] = {}
        self.closed = 0
        """How many blocks are complete, which is also the number of the open one."""

    def add(self, batches: Batches, losses: Floats, ends: Ints, age: int) -> list[tuple[int, int]]:
        """Returns each block that closes, and where. The batches end at `ends`, and follow observation `age`."""
        times = batches.rows.times
        closed = []
        start = 0
        while start < len(times):
            if (block := self.kept.get(self.closed)) is None:
                block = self.kept[self.closed] = GainBlock(self._metric.model, age + start, int(times[start]))
            later = ends[(start < ends) & (ends <= len(times))]
            seconds = np.abs(times[later - 1] - block.opened) / 1000 if self.window.seconds else 0
            counts = later + (block.count - start)
            if self.closed:
                full = later[self._is_full(counts, seconds)]
            else:
                telling = self._telling + np.cumsum(self._metric.telling_rows(batches.rows.outcomes))
                full = later[self._is_full_reference(counts, seconds, telling[later - 1])]
                self._telling = float(telling[-1])
            end = int(full[0]) if len(full) else len(times)
            block.add(batches, losses, start, end)
            if len(full):
                closed.append((self.closed, end))
                self.closed += 1
            start = end
        return closed

    def start_with(self, inputs: Values, outcomes: Values) -> None:
        """Take these first observations for the reference, where those that followed them were not kept."""
        places = np.arange(len(outcomes))
        sample = BlockSample(
            arrivals=places, times=places, inputs=inputs, outcomes=outcomes, weights=np.ones(len(places))
        )
        self.kept = {0: GainBlock(self._metric.model, first=0, opened=0, count=len(places), _sample=sample)}
        self.closed = 1

    def window_up_to(self, last: int) -> list[GainBlock]:
        """The blocks that make up one retrain window and end with number `last`, without the reference."""
        found: list[GainBlock] = []
        rows = 0
        for number in range(last, max(last - _MOST_BLOCKS, 0), -1):
            if (block := self.kept.get(number)) is None:
                break
            rows += block.count
            seconds = abs(self.kept[last].sample().time() - block.sample().time()) / 1000 if self.window.seconds else 0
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
        return (counts >= FEWEST_ROWS) & (self.window.share(counts, seconds) >= 1 / BLOCKS_PER_WINDOW)

    def _is_full_reference(self, counts: Any, seconds: Any, telling: Any) -> Any:
        has_enough = (counts >= _REFERENCE_ROWS) & (telling >= _REFERENCE_TELLING_ROWS)
        return has_enough | ((counts >= FEWEST_ROWS) & (self.window.share(counts, seconds) >= _REFERENCE_SHARE))

    def state(self) -> State:
        kept = {
            str(number): {"sums": [it.first, it.opened, it.count, it.loss, it.squared_loss], **vars(it.sample())}
            for number, it in self.kept.items()
        }
        return {"closed": self.closed, "kept": kept, "telling": 0.0 if self.closed else self._telling}

    def load_state(self, state: State) -> None:
        self.closed = state["closed"]
        self._telling = state["telling"]
        for number, saved in state["kept"].items():
            sample = BlockSample(**{key: value for key, value in saved.items() if key != "sums"})
            self.kept[int(number)] = replace(GainBlock(self._metric.model, *saved["sums"]), _sample=sample)
