"""Each segment's last observations, to date its change and to say by how much its error moved."""

from typing import Any

import numpy as np

from consumer.pipeline.drift.history import ChangePoint, History
from consumer.pipeline.drift.performance import ErrorSums
from consumer.pipeline.ordering.shuffle import Batches
from detectors.common.arrays import Bools, Floats, Ints, State
from detectors.martingales.bets import SKIPPED, Bins, weights

DEPTH = 256

_COLUMNS = {"partitions": np.int32, "offsets": np.int64, "times": np.int64, "arrivals": np.int64, "batches": np.int64}
_ERRORS = 4


class Recent:
    """A ring of `DEPTH` observations for each segment. It stands still from the segment's alarm on."""

    def __init__(self) -> None:
        self._rings: dict[str, Any] = {key: np.zeros((0, DEPTH), kind) for key, kind in _COLUMNS.items()}
        self._rings |= {"errors": np.zeros((0, DEPTH, _ERRORS), np.float32), "bins": np.zeros((0, DEPTH, 0), np.uint8)}
        self._ages, self._sums = np.zeros(0, np.int64), np.zeros((0, _ERRORS))

    def make_room(self, segments: int, signals: int) -> None:
        if (more := segments - len(self._ages)) > 0:
            self._rings = {key: _longer(ring, more) for key, ring in self._rings.items()}
            self._ages, self._sums = _longer(self._ages, more), _longer(self._sums, more)
        if (more := signals - self._rings["bins"].shape[2]) > 0:
            self._rings["bins"] = np.pad(self._rings["bins"], ((0, 0), (0, 0), (0, more)), constant_values=SKIPPED)

    def add(self, segments: Ints, ages: Ints, columns: dict[str, Any]) -> None:
        """The rows come sorted by segment. `columns` has the keys of the rings, but may lack the errors."""
        np.maximum.at(self._ages, segments, ages + 1)
        if "errors" in columns:
            errors = columns["errors"].astype(np.float32)
            self._sums += np.column_stack([np.bincount(segments, each, len(self._ages)) for each in errors.T])
        last = np.flatnonzero(ages >= self._ages[segments] - DEPTH)
        places = (segments * DEPTH + ages % DEPTH)[last]
        for key, column in columns.items():
            ring = self._rings[key]
            ring.reshape(-1, *ring.shape[2:])[places] = column if len(last) == len(ages) else column[last]

    def age(self, segment: int) -> int:
        return int(self._ages[segment])

    def change_point(
        self, segment: int, signal: int, offsets: dict[int, int], tolerance: float, seed: int
    ) -> tuple[ChangePoint, Bools]:
        """As `History.change_point`, in the segment's own observations. `offsets` are those after the alarm's batch."""
        kept = {key: ring[segment, self._places(segment)] for key, ring in self._rings.items()}
        moves = np.argsort(np.argsort(kept["arrivals"])) - np.arange(len(kept["arrivals"]))
        history, bins = History(1), kept["bins"][:, signal, None]
        kept |= {"moves": moves, "opens": np.diff(kept["batches"], prepend=-1) > 0, "bins": bins}
        history.load_state({"offsets": offsets, "age": int(self._ages[segment]), "kept": kept})
        return history.change_point(np.ascontiguousarray(bins.T), weights(), tolerance, seed)

    def errors(self, segment: int | None, after: Bools | None = None) -> tuple[ErrorSums, ErrorSums]:
        """Before and after. Without a mask of the kept rows, that is the last of them, at most half of all."""
        if segment is None or segment >= len(self._ages):
            return ErrorSums(), ErrorSums()
        age, errors = int(self._ages[segment]), self._rings["errors"][segment, self._places(segment)].astype(np.float64)
        later: Floats = errors[len(errors) - min(age // 2, DEPTH) :] if after is None else errors[after]
        return ErrorSums(age - len(later), *(self._sums[segment] - later.sum(axis=0)).tolist()), ErrorSums.of(later)

    def _places(self, segment: int) -> Ints:
        return np.arange(max(self._ages[segment] - DEPTH, 0), self._ages[segment]) % DEPTH

    def state(self) -> State:
        return {"rings": dict(self._rings), "ages": self._ages, "sums": self._sums}

    def load_state(self, state: State) -> None:
        self._rings = {key: np.array(ring) for key, ring in state["rings"].items()}
        self._ages, self._sums = np.array(state["ages"]), np.array(state["sums"])


def places_of(batches: Batches, age: int, first_batch: int, order: Ints, bins: Bins) -> dict[str, Any]:
    """The columns for `Recent.add`, of the rows in this `order`. They follow `age` rows and `first_batch` batches."""
    rows, arrivals = batches.rows, age + np.arange(len(batches.rows)) + batches.moves
    columns = rows.partitions, rows.offsets, rows.times, arrivals, first_batch + np.cumsum(batches.opens)
    return {**{key: column[order] for key, column in zip(_COLUMNS, columns, strict=True)}, "bins": bins}


def _longer(array: Any, more: int) -> Any:
    return np.concatenate([array, np.full((more, *array.shape[1:]), SKIPPED * (array.dtype == np.uint8), array.dtype)])
