"""The last observations that a model version tested: their p-values, and where they are in the topic."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from consumer.pipeline.ordering.shuffle import Batches
from consumer.pipeline.rows import Rows
from detectors.common.arrays import QUEUE_START, Bools, Floats, Ints, State
from detectors.common.randomness import Uniforms
from detectors.diagnostics.autocorrelation import explains_shift
from detectors.diagnostics.change_point import locate
from detectors.martingales.bets import Bins, normal_scores

DEPTH = 4096
"""How many observations are kept to locate a change point in. Three batches are kept if that is more."""

_TIME_NEIGHBOURS = 7


class ChangePoint(NamedTuple):
    """Positions count this version's observations from 1, in the order in which they arrived."""

    observation: int
    interval: tuple[int, int]
    safe_time: int
    """The event time at the interval's end, in milliseconds."""
    safe_offsets: dict[int, int]
    autocorrelation: bool
    """Whether the scores only wander, by as much as their autocorrelation would have them do."""

    def no_later_than(self, alarm: int) -> "ChangePoint":
        """An alarm counts observations after the shuffle, and so can precede its change within their batch."""
        return self._replace(
            observation=min(self.observation, alarm), interval=(min(self.interval[0], alarm), self.interval[1])
        )


class History:
    def __init__(self, folds: int) -> None:
        self.offsets: dict[int, int] = {}
        """Per partition, the offset after the last event tested."""
        self.age = 0
        self._kept: State = {
            "partitions": np.empty(0, np.int32),
            "offsets": np.empty(0, np.int64),
            "times": np.empty(0, np.int64),
            "moves": np.empty(0, np.int32),
            "opens": np.empty(0, bool),
            "bins": np.empty((0, folds), np.uint8),
        }

    def add(self, batches: Batches, bins: Bins) -> None:
        """`bins` has shape (folds, rows)."""
        rows = batches.rows
        new: tuple[Any, ...] = (
            rows.partitions.astype(np.int32),
            rows.offsets,
            rows.times,
            batches.moves,
            batches.opens,
            bins.T,
        )
        joined = [np.concatenate(pair) for pair in zip(self._kept.values(), new, strict=True)]
        opens = np.flatnonzero(np.concatenate([self._kept["opens"], batches.opens]))
        first = max(min(len(joined[0]) - DEPTH, int(opens[-3:][0])), 0)
        self._kept = {key: column[first:].copy() for key, column in zip(self._kept, joined, strict=True)}
        self.offsets = offsets_after(self.offsets, rows)
        self.age += len(rows)

    def __len__(self) -> int:
        return len(self._kept["offsets"])

    def from_offsets(self, offsets: Mapping[int, int]) -> Bools:
        """Which of the kept observations lie at or after these offsets."""
        return at_or_after(self._kept["partitions"], self._kept["offsets"], offsets)

    def bins(self) -> Bins:
        """Shape (folds, observations), from the first batch that is kept whole."""
        return np.asarray(self._kept["bins"][np.argmax(self._kept["opens"]) :].T)

    def change_point(self, bins: Bins, stakes: Floats, tolerance: float, seed: int) -> tuple[ChangePoint, Bools]:
        """The change point of `bins`, and a mask of those after it. They cover the same rows as `self.bins()`."""
        count = bins.shape[1]
        kept = {key: column[-count:] for key, column in self._kept.items()}
        arrivals = np.arange(count) + kept["moves"]
        found = locate(bins, arrivals, kept["opens"], stakes, tolerance, Uniforms(seed, 4))
        safe, offsets = arrivals >= found.latest, dict(self.offsets)
        for partition in np.unique(kept["partitions"][safe]).tolist():
            mine = kept["partitions"] == partition
            offset = int(kept["offsets"][safe & mine].min())
            offsets[partition] = offset + int(offset in kept["offsets"][~safe & mine])  # a message may hold many rows
        # A median, so that one wrongly dated event does not set the time.
        at = min(found.latest, count - 1)
        reach = min(_TIME_NEIGHBOURS, at, count - 1 - at)
        time = int(np.sort(kept["times"][np.abs(arrivals - at) <= reach])[reach])
        first = self.age - count + 1
        interval = (first + found.earliest if found.earliest else 1, first + found.latest)
        batch = int(np.argmax(np.append(kept["opens"][1:], True))) + 1
        wanders = explains_shift(
            normal_scores(bins[:, np.argsort(arrivals)]).mean(axis=0), found.estimate, batch, tolerance
        )
        return ChangePoint(first + found.estimate, interval, time, offsets, wanders), arrivals >= found.estimate

    def state(self) -> State:
        kept = {**self._kept, QUEUE_START: self.age - len(self._kept["offsets"])}
        return {"offsets": sorted(self.offsets.items()), "age": self.age, "kept": kept}

    def load_state(self, state: State) -> None:
        self.offsets, self.age = dict(state["offsets"]), state["age"]
        self._kept = {key: state["kept"][key] for key in self._kept}


def at_or_after(partitions: Ints, offsets: Ints, starts: Mapping[int, int]) -> Bools:
    """A mask of the rows from each partition's start on. A partition that has none starts at 0."""
    table = np.array([starts.get(partition, 0) for partition in range(partitions.max(initial=0) + 1)])
    return np.asarray(offsets >= table[partitions])


def offsets_after(offsets: Mapping[int, int], rows: Rows) -> dict[int, int]:
    """Per partition, the later of its offset and that after its last row."""
    ends = np.zeros(rows.partitions.max(initial=0) + 1, np.int64)
    np.maximum.at(ends, rows.partitions, rows.offsets + 1)
    return {**offsets, **{each: max(int(ends[each]), offsets.get(each, 0)) for each in np.flatnonzero(ends).tolist()}}
