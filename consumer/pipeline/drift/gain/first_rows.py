"""Each segment's first labelled rows. They are the reference of its gain check, should it ever have one."""

import numpy as np

from consumer.pipeline.drift.gain.blocks import FEWEST_ROWS
from consumer.pipeline.rows import Rows, no_values, widen
from detectors.common.arrays import Ints, State
from detectors.common.values import Values

_MOST_INPUTS = 64


class FirstRows:
    def __init__(self) -> None:
        self._counts = np.zeros(0, np.int64)
        self._inputs: Values = np.empty((0, FEWEST_ROWS, 0), np.float32)
        self._outcomes: Values = np.empty((0, FEWEST_ROWS, 0), np.float32)

    def add(self, rows: Rows, segments: Ints) -> None:
        """`segments` has the number of each row's."""
        new_segments = max(int(segments.max()) + 1 - len(self._counts), 0)
        self._counts = np.pad(self._counts, (0, new_segments))
        young = np.flatnonzero(self._counts[segments] < FEWEST_ROWS)
        if not len(young):
            return
        young = young[np.argsort(segments[young], kind="stable")]
        owners = segments[young]
        rank_in_segment = np.arange(len(owners)) - np.searchsorted(owners, owners)
        places = self._counts[owners] + rank_in_segment
        fits = places < FEWEST_ROWS
        young, owners, places = young[fits], owners[fits], places[fits]
        np.maximum.at(self._counts, owners, places + 1)
        self._inputs = self._with(self._inputs, owners, places, rows.inputs[young, :_MOST_INPUTS])
        self._outcomes = self._with(self._outcomes, owners, places, rows.outcomes[young])

    def _with(self, table: Values, owners: Ints, places: Ints, values: Values) -> Values:
        more_segments = len(self._counts) - len(table)
        more_columns = max(values.shape[1] - table.shape[2], 0)
        if more_segments or more_columns:
            table = np.pad(table, [(0, more_segments), (0, 0), (0, more_columns)], constant_values=np.nan)
        table[owners, places] = widen(values, table.shape[2])
        return table

    def of(self, segment: int | None) -> tuple[Values, Values]:
        """The inputs and the outcomes."""
        if segment is None or segment >= len(self._counts):
            return no_values(), no_values()
        count = self._counts[segment]
        return self._inputs[segment, :count].copy(), self._outcomes[segment, :count].copy()

    def state(self) -> State:
        return {"counts": self._counts, "inputs": self._inputs, "outcomes": self._outcomes}

    def load_state(self, state: State) -> None:
        self._counts = np.array(state["counts"])
        self._inputs = np.array(state["inputs"])
        self._outcomes = np.array(state["outcomes"])
