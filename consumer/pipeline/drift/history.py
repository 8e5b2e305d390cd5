"""The last observations that a model version tested: their p-values, and where they are in the topic."""

from collections.abc import Mapping
from typing import NamedTuple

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


class PastBets(NamedTuple):
    """A signal's last p-values, and how they were bet on."""

    bins: Bins
    """Shape (folds, observations)."""
    stakes: Floats
    tolerance: float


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
        earliest, latest = self.interval
        return self._replace(observation=min(self.observation, alarm), interval=(min(earliest, alarm), latest))

    def state(self) -> State:
        return {**self._asdict(), "safe_offsets": sorted(self.safe_offsets.items())}

    @classmethod
    def from_state(cls, state: State) -> "ChangePoint":
        return cls(**{**state, "interval": tuple(state["interval"]), "safe_offsets": dict(state["safe_offsets"])})


class StreamHistory:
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
        new = {
            "partitions": rows.partitions.astype(np.int32),
            "offsets": rows.offsets,
            "times": rows.times,
            "moves": batches.moves,
            "opens": batches.opens,
            "bins": bins.T,
        }
        joined = {key: np.concatenate([column, new[key]]) for key, column in self._kept.items()}
        third_last_batch = int(np.flatnonzero(joined["opens"])[-3:][0])
        first = max(min(len(joined["opens"]) - DEPTH, third_last_batch), 0)
        self._kept = {key: column[first:].copy() for key, column in joined.items()}
        self.offsets = offsets_after(self.offsets, rows)
        self.age += len(rows)

    def __len__(self) -> int:
        return len(self._kept["offsets"])

    @property
    def latest_time(self) -> int:
        return int(self._kept["times"].max(initial=0))

    def from_offsets(self, offsets: Mapping[int, int]) -> Bools:
        """Which of the kept observations lie at or after these offsets."""
        return at_or_after(self._kept["partitions"], self._kept["offsets"], offsets)

    def bins(self) -> Bins:
        """Shape (folds, observations), from the first batch that is kept whole."""
        return np.asarray(self._kept["bins"][np.argmax(self._kept["opens"]) :].T)

    def change_point(self, bets: PastBets, seed: int) -> tuple[ChangePoint, Bools]:
        """A signal's change point, and a mask of the rows after it. Its bets cover the same rows as `self.bins()`."""
        count = bets.bins.shape[1]
        kept = {key: column[-count:] for key, column in self._kept.items()}
        arrivals = np.arange(count) + kept["moves"]
        found = locate(bets.bins, arrivals, kept["opens"], bets.stakes, bets.tolerance, Uniforms(seed, 4))
        first = self.age - count + 1
        scores = normal_scores(bets.bins[:, np.argsort(arrivals)]).mean(axis=0)
        batch_size = int(np.argmax(np.append(kept["opens"][1:], True))) + 1
        change_point = ChangePoint(
            observation=first + found.estimate,
            interval=(first + found.earliest if found.earliest else 1, first + found.latest),
            safe_time=_time_around(kept["times"], arrivals, min(found.latest, count - 1)),
            safe_offsets=self.offsets | _first_offsets(kept["partitions"], kept["offsets"], arrivals >= found.latest),
            autocorrelation=explains_shift(scores, found.estimate, batch_size, bets.tolerance),
        )
        return change_point, arrivals >= found.estimate

    def state(self) -> State:
        kept = {**self._kept, QUEUE_START: self.age - len(self)}
        return {"offsets": sorted(self.offsets.items()), "age": self.age, "kept": kept}

    def load_state(self, state: State) -> None:
        self.offsets = dict(state["offsets"])
        self.age = state["age"]
        self._kept = {key: state["kept"][key] for key in self._kept}


def _time_around(times: Ints, arrivals: Ints, place: int) -> int:
    """A median, so that one wrongly dated event does not set the time."""
    reach = min(_TIME_NEIGHBOURS, place, len(times) - 1 - place)
    return int(np.sort(times[np.abs(arrivals - place) <= reach])[reach])


def _first_offsets(partitions: Ints, offsets: Ints, is_safe: Bools) -> dict[int, int]:
    """Per partition, the first message whose rows are all safe. A message may hold many."""
    firsts = {}
    for partition in np.unique(partitions[is_safe]).tolist():
        mine = partitions == partition
        offset = int(offsets[is_safe & mine].min())
        firsts[partition] = offset + 1 if offset in offsets[~is_safe & mine] else offset
    return firsts


def at_or_after(partitions: Ints, offsets: Ints, starts: Mapping[int, int]) -> Bools:
    """A mask of the rows from each partition's start on. A partition that has none starts at 0."""
    table = np.array([starts.get(partition, 0) for partition in range(partitions.max(initial=0) + 1)])
    return np.asarray(offsets >= table[partitions])


def offsets_after(offsets: Mapping[int, int], rows: Rows) -> dict[int, int]:
    """Per partition, the later of its offset and that after its last row."""
    ends = np.zeros(rows.partitions.max(initial=0) + 1, np.int64)
    np.maximum.at(ends, rows.partitions, rows.offsets + 1)
    moved = dict(offsets)
    for partition in np.flatnonzero(ends).tolist():
        moved[partition] = max(int(ends[partition]), offsets.get(partition, 0))
    return moved
