"""Observations that were passed over and got their label after all.

They may all be of one slow class, and come at once. So they are put in among the others one at a time.
"""

import numpy as np

from consumer.pipeline.rows import Rows
from detectors.common.arrays import Floats, Ints, State

_SPACING = 64


class LateMatches:
    def __init__(self, limit: int) -> None:
        self._limit, self._rows, self._labels = limit, Rows.none(), np.empty(0)
        self._turns: Ints = np.empty(0, np.int64)
        self._others = self._next_turn = 0

    def __len__(self) -> int:
        return len(self._labels)

    def add(self, rows: Rows, labels: Floats, places: Ints) -> int:
        """`places` tell before which of the next other rows each came. Returns how many there was no room for."""
        turns, room = [], self._limit - len(self)
        for place in (self._others + places[:room]).tolist():
            turns.append(max(place, self._next_turn))
            self._next_turn = turns[-1] + _SPACING
        self._rows, self._labels = Rows.join([self._rows, rows[:room]]), np.append(self._labels, labels[:room])
        self._turns = np.append(self._turns, np.array(turns, np.int64))
        return len(labels) - len(turns)

    def put_among(self, rows: Rows, labels: Floats) -> tuple[Rows, Floats]:
        first, self._others = self._others, self._others + len(rows)
        if not (due := int(np.searchsorted(self._turns, self._others, side="right"))):
            return rows, labels
        order = np.insert(np.arange(len(rows)), self._turns[:due] - first, len(rows) + np.arange(due))
        rows, labels = Rows.join([rows, self._rows[:due]])[order], np.append(labels, self._labels[:due])[order]
        self._rows, self._labels, self._turns = self._rows.rest(due), self._labels[due:], self._turns[due:]
        return rows, labels

    def state(self) -> State:
        counts = [self._others, self._next_turn]
        return {"rows": self._rows.state(), "labels": self._labels, "turns": self._turns, "counts": counts}

    def load_state(self, state: State) -> None:
        self._rows, self._labels, self._turns = Rows.from_state(state["rows"]), state["labels"], state["turns"]
        self._others, self._next_turn = state["counts"]
