"""Each segment's last observations, to date its change and to say by how much its error moved."""

from typing import Any

import numpy as np

from consumer.pipeline.drift.decision import Place
from consumer.pipeline.drift.history import ChangePoint, PastBets, StreamHistory
from consumer.pipeline.drift.performance import Performance
from consumer.pipeline.ordering.shuffle import Batches
from detectors.common.arrays import Bools, Ints, State
from detectors.diagnostics.change_point import earliest_start
from detectors.martingales.bets import SKIPPED, weights
from detectors.performance.metrics import ErrorSums, Metric

DEPTH = 256

_PLACES = {"partitions": np.int32, "offsets": np.int64, "times": np.int64, "arrivals": np.int64, "batches": np.int64}


class Recent:
    """A ring of `DEPTH` observations for each segment. It stands still from the segment's alarm on.

    It holds each row's place, its p-values as `bins`, and the metric's statistics as `errors`.
    """

    def __init__(self, metric: Metric) -> None:
        self._metric = metric
        self._rings: dict[str, Any] = {key: np.zeros((0, DEPTH), kind) for key, kind in _PLACES.items()}
        self._rings["errors"] = np.zeros((0, DEPTH, len(metric.statistics)), np.float32)
        self._rings["bins"] = np.zeros((0, DEPTH, 0), np.uint8)
        self._ages = np.zeros(0, np.int64)
        self._sums = metric.grouped_sums()

    def make_room(self, segments: int, signals: int) -> None:
        if (more := segments - len(self._ages)) > 0:
            for key, ring in self._rings.items():
                self._rings[key] = _longer(ring, more, SKIPPED if key == "bins" else 0)
            self._ages = _longer(self._ages, more, 0)
        if (more := signals - self._rings["bins"].shape[2]) > 0:
            self._rings["bins"] = np.pad(self._rings["bins"], ((0, 0), (0, 0), (0, more)), constant_values=SKIPPED)

    def add(self, segments: Ints, ages: Ints, columns: dict[str, Any]) -> None:
        """The rows come sorted by segment. `columns` has the keys of the rings, but may lack the errors."""
        np.maximum.at(self._ages, segments, ages + 1)
        if "errors" in columns:
            self._sums.add(segments, columns["errors"].astype(np.float32).astype(np.float64))
        newest = np.flatnonzero(ages >= self._ages[segments] - DEPTH)
        places = (segments * DEPTH + ages % DEPTH)[newest]
        for key, column in columns.items():
            ring = self._rings[key]
            ring.reshape(-1, *ring.shape[2:])[places] = column if len(newest) == len(ages) else column[newest]

    def age(self, segment: int) -> int:
        return int(self._ages[segment])

    def change_point(
        self, segment: int, signal: int, offsets: dict[int, int], tolerance: float, seed: int
    ) -> tuple[ChangePoint, Bools]:
        """As `StreamHistory.change_point`, in the segment's own rows. `offsets` are those after the alarm's batch."""
        kept = self._rows_of(segment)
        order_of_arrival = np.argsort(np.argsort(kept["arrivals"]))
        kept["moves"] = order_of_arrival - np.arange(len(order_of_arrival))
        kept["opens"] = np.diff(kept["batches"], prepend=-1) > 0
        kept["bins"] = kept["bins"][:, signal, None]
        history = StreamHistory(folds=1)
        history.load_state({"offsets": offsets, "age": self.age(segment), "kept": kept})
        return history.change_point(PastBets(np.ascontiguousarray(kept["bins"].T), weights(), tolerance), seed)

    def last_unchanged(self, segment: int, signal: int, tolerance: float) -> Place | None:
        """The last kept row that surely came before the signal's change, if any did."""
        kept = self._rows_of(segment)
        start = earliest_start(kept["bins"][:, signal], weights(), tolerance)
        if not start:
            return None
        return Place(partition=int(kept["partitions"][start - 1]), offset=int(kept["offsets"][start - 1]))

    def errors(self, segment: int | None) -> ErrorSums:
        """Those of all its observations."""
        if segment is None or segment >= len(self._ages):
            return self._metric.no_sums()
        return self._sums.of(segment, self.age(segment))

    def performance(self, segment: int, after: Bools) -> Performance:
        """`after` is a mask of the segment's kept rows."""
        later = self._metric.summed(self._rows_of(segment)["errors"][after].astype(np.float64))
        return Performance(before=self.errors(segment) - later, after=later)

    def _rows_of(self, segment: int) -> dict[str, Any]:
        """From the oldest on."""
        age = self.age(segment)
        places = np.arange(max(age - DEPTH, 0), age) % DEPTH
        return {key: ring[segment, places] for key, ring in self._rings.items()}

    def state(self) -> State:
        return {"rings": dict(self._rings), "ages": self._ages, "sums": self._sums.state()}

    def load_state(self, state: State) -> None:
        self._rings = {key: np.array(ring) for key, ring in state["rings"].items()}
        self._ages = np.array(state["ages"])
        self._sums.load_state(state["sums"])


def places_of(batches: Batches, rows_before: int, batches_before: int, order: Ints) -> dict[str, Any]:
    """For `Recent.add`, the places of the rows in this `order`."""
    rows = batches.rows
    return {
        "partitions": rows.partitions[order],
        "offsets": rows.offsets[order],
        "times": rows.times[order],
        "arrivals": rows_before + order + batches.moves[order],
        "batches": batches_before + np.cumsum(batches.opens)[order],
    }


def _longer(array: Any, more: int, filling: int) -> Any:
    return np.concatenate([array, np.full((more, *array.shape[1:]), filling, array.dtype)])
