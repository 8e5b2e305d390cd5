"""Observations that were passed over and got their label after all.

They may all be of one slow class, and come at once. So they are put in among the others one at a time.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from consumer.pipeline.rows import Rows
from detectors.common.arrays import Floats, Ints, State

_SPACING = 64


class Labelled(NamedTuple):
    """Observations that leave the join."""

    rows: Rows
    labels: Floats
    positions: Ints
    """For each, the index of the merged row with which it could leave."""

    @classmethod
    def none(cls) -> "Labelled":
        return cls(Rows.none(), np.empty(0), np.empty(0, np.int64))

    @classmethod
    def join(cls, parts: Sequence["Labelled"]) -> "Labelled":
        rows, labels, positions = zip(*parts, strict=True)
        return cls(Rows.join(rows), np.concatenate(labels), np.concatenate(positions))

    def take(self, indexes: Ints | slice) -> "Labelled":
        return Labelled(self.rows[indexes], self.labels[indexes], self.positions[indexes])


class LateMatches:
    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._waiting = Labelled.none()
        self._turns: Ints = np.empty(0, np.int64)
        """For each that waits, how many other rows are to leave before it."""
        self._others = 0
        self._next_turn = 0

    def __len__(self) -> int:
        return len(self._turns)

    def add(self, late: Labelled, places: Ints) -> int:
        """`places` tell before which of the next other rows each came. Returns how many there was no room for."""
        room = self._limit - len(self)
        turns = []
        for place in (self._others + places[:room]).tolist():
            turns.append(max(place, self._next_turn))
            self._next_turn = turns[-1] + _SPACING
        self._waiting = Labelled.join([self._waiting, late.take(slice(room))])
        self._turns = np.append(self._turns, np.array(turns, np.int64))
        return len(places) - len(turns)

    def put_among(self, others: Labelled) -> Labelled:
        first, count = self._others, len(others.rows)
        self._others += count
        if not len(self):
            return others
        due = int(np.searchsorted(self._turns, self._others, side="right"))
        order = np.insert(np.arange(count), self._turns[:due] - first, count + np.arange(due))
        mixed = Labelled.join([others, self._waiting.take(slice(due))]).take(order)
        self._turns = self._turns[due:]
        self._keep(self._waiting.rows.rest(due), self._waiting.labels[due:])
        return mixed._replace(positions=np.maximum.accumulate(mixed.positions))

    def _keep(self, rows: Rows, labels: Floats) -> None:
        """Those that go on waiting will have the position of the row that they follow."""
        self._waiting = Labelled(rows, labels, np.zeros(len(labels), np.int64))

    def state(self) -> State:
        return {
            "rows": self._waiting.rows.state(),
            "labels": self._waiting.labels,
            "turns": self._turns,
            "counts": [self._others, self._next_turn],
        }

    def load_state(self, state: State) -> None:
        self._keep(Rows.from_state(state["rows"]), state["labels"])
        self._turns = state["turns"]
        self._others, self._next_turn = state["counts"]
