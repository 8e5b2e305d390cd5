"""An input's first values. They place its cells and are never ranked, so they may also decide whether to watch it."""

from collections.abc import Sequence

import numpy as np

from detectors.common.arrays import Floats, Ints, State
from detectors.common.values import FEATURE, FIRST_CODE, Values
from detectors.inputs.reference import Reference

FEWEST_VALUES = 16
COUNTER, UNIQUE_TEXT, TOO_MANY = "counter", "unique text", "too many"

_MOSTLY = 0.9
_BEYOND_FLOAT32 = 2.0**27


class BinWarmUp:
    def __init__(self) -> None:
        self.values: dict[str, Floats] = {}
        """By input, a row for each of its first values: the value, and its partition and offset."""
        self.unsuitable_inputs: dict[str, str] = {}
        """The features that are not watched, as a `COUNTER` or one `TOO_MANY`, or are `UNIQUE_TEXT`."""

    def lacking(self, name: str) -> int:
        return FEWEST_VALUES - len(self.values.get(name, ()))

    def rows_until_ready(self, name: str, column: Values) -> int:
        """How many of these rows it takes to give an input all its first values, or else all of them."""
        present = np.flatnonzero(~np.isnan(column))
        lacking = self.lacking(name)
        return int(present[lacking - 1]) + 1 if len(present) >= lacking else len(column)

    def add(self, name: str, column: Values, partitions: Ints, offsets: Ints) -> None:
        if (present := ~np.isnan(column)).any():
            new = np.column_stack([column, partitions, offsets])[present]
            self.values[name] = np.vstack([self.values.get(name, new[:0]), new])

    def place(self, named: Sequence[str]) -> Reference | None:
        """The cells of the inputs that have enough values. One that is `named` is watched whatever it looks like."""
        columns = {}
        for name in sorted(self.values):  # by name, since the order of the columns depends on how they were fetched
            if self.lacking(name) > 0:
                continue
            first = self.values.pop(name)
            flaw = _flaw(first) if name.startswith(FEATURE) else None
            if flaw == COUNTER and name in named:
                flaw = None
            if flaw:
                self.unsuitable_inputs[name] = flaw
            if flaw != COUNTER:
                columns[name] = first[:, 0]
        if not columns:
            return None
        table = np.full((max(map(len, columns.values())), len(columns)), np.nan, np.float32)
        for index, column in enumerate(columns.values()):
            table[: len(column), index] = column
        return Reference.around(list(columns), table)

    def state(self) -> State:
        return {"values": dict(self.values), "unsuitable_inputs": dict(self.unsuitable_inputs)}

    def load_state(self, state: State) -> None:
        self.values = dict(state["values"])
        self.unsuitable_inputs = dict(state["unsuitable_inputs"])


def _flaw(first: Floats) -> str | None:
    """A counter, such as a log position, is a whole number that rises within each partition. It always drifts."""
    values = first[:, 0]
    if (values >= FIRST_CODE).any():
        return UNIQUE_TEXT if len(np.unique(values)) == len(values) else None
    if (values % 1).any():
        return None
    ordered = first[np.lexsort((first[:, 2], first[:, 1]))]
    steps = np.diff(ordered[:, 0])[np.diff(ordered[:, 1]) == 0]
    if values.min() >= _BEYOND_FLOAT32 and (steps >= 0).all():  # small steps of so large a number are rounded away
        return COUNTER
    rises = np.sum(steps > 0)
    distinct = len(np.unique(first[:, :2], axis=0))  # an hour of the day rises, but repeats
    return COUNTER if distinct > rises >= max(FEWEST_VALUES - 1, _MOSTLY * np.sum(steps != 0)) else None
