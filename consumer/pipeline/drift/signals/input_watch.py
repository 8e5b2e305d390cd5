"""Testing one model version's inputs: its features, its prediction and the distance from the training set."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from consumer.pipeline.drift.plan import Plan
from consumer.pipeline.drift.signals.bank import Bank, Crossing
from consumer.pipeline.drift.signals.placing import Placing
from consumer.pipeline.rows import Rows, widen
from detectors.common.arrays import State
from detectors.common.randomness import Uniforms
from detectors.common.values import CONFIDENCE, PREDICTION, Values
from detectors.inputs.reference import MISSING, Reference
from detectors.martingales.bets import weights
from detectors.martingales.mixture import gain_log10

PLACING_ROWS = 64
"""Without a bundle, this many observations place the inputs' cells. A rare or a new input is placed later."""

_LATELY, _STILL_LOG10 = 256, 3.0


class InputWatch:
    def __init__(self, plan: Plan, seed: int, reference: Reference | None) -> None:
        self._budget = plan.budget
        self.bank, self.placing = Bank(Uniforms(seed, 3), plan.tolerance), Placing()
        self._turns, self._first_rows = Counter[str](), 0 if reference else PLACING_ROWS
        self._older_values: Values | None = None
        self._layout: tuple[object, list[int], dict[str, int]] = (None, [], {})
        self._add(reference)

    def reach(self, values: Values, names: Sequence[str]) -> int:
        """How many of these rows may be tested at once. It ends where an input has enough values to be placed."""
        if self._first_rows:
            return min(self._first_rows, len(values))
        self._add(self.placing.place(self._budget.watch))
        unplaced, ends = self._columns(names)[1], [len(values)]
        for name, column in unplaced.items():
            if column < values.shape[1]:
                ends += (
                    np.flatnonzero(~np.isnan(values[:, column]))[self.placing.lacking(name) - 1 :][:1] + 1
                ).tolist()
        return min(ends)

    def test(self, rows: Rows, values: Values, names: Sequence[str]) -> Crossing | None:
        """`names` are those of the columns of `values`. There must be no more rows than `reach` gave."""
        placed, unplaced = self._columns(names)
        values = widen(values[:, : len(names)], len(names) + (-1 in placed))
        for name, column in unplaced.items():
            if (older := self._older_values) is not None and column < older.shape[1]:
                self.placing.add(name, older[:, column], *np.zeros((2, len(older)), np.int64))
            self.placing.add(name, values[:, column], rows.partitions, rows.offsets)
        self.bank.test(values[: 0 if self._first_rows else None, placed])
        self._older_values, self._first_rows = None, max(self._first_rows - len(values), 0)
        crossing = self.bank.first_crossing()
        return crossing._replace(name=PREDICTION) if crossing and crossing.name == CONFIDENCE else crossing

    def vanishing(self) -> list[str]:
        """The features that were found to be missing more often, and of late still are."""
        detectors = self.bank.detectors
        found = {each.name for each in detectors.findings() if each.changed and each.direction == "more-missing"}
        return [
            name
            for signal, (source, aspect) in enumerate(detectors.reference.signals.tolist() if found else ())
            if aspect == MISSING and (name := self.bank.names[source]) in found
            if gain_log10(self.bank.recent(signal, _LATELY), weights(on_spread=False), 0.0)[0][0] >= _STILL_LOG10
        ]

    def _add(self, reference: Reference | None) -> None:
        if reference:
            self.bank.add(reference, *self._budget.levels_log10(reference, self._turns))

    def _columns(self, names: Sequence[str]) -> tuple[list[int], dict[str, int]]:
        """The columns of the bank's inputs, -1 for one that has none, and those of the inputs still to be placed."""
        if self._layout[0] != (key := (list(names), len(self.bank.names), len(self.placing.odd))):
            columns, known = {name: index for index, name in enumerate(names)}, {*self.bank.names, *self.placing.odd}
            unplaced = {name: at for name, at in columns.items() if name not in known and self._budget.watches(name)}
            self._layout = key, [columns.get(name, -1) for name in self.bank.names], unplaced
        return self._layout[1:]

    def state(self) -> State:
        return {
            **self.bank.state(),
            "placing": self._older_values,
            "first": self.placing.state(),
            "first_rows": self._first_rows,
            "turns": dict(+self._turns),
        }

    def load_state(self, state: State) -> None:
        """Without `first`, the state has its first rows as one table, and has kept no risk for later inputs."""
        self._older_values, self._turns = state["placing"], Counter(state.get("turns", ()))
        if "first" in state:
            self.placing.load_state(state["first"])
            self._first_rows = state["first_rows"]
            return self.bank.load_state(state)
        triggering = self._budget.levels_log10(Reference.from_state(state["bank"]["reference"]), self._turns)[1]
        self._first_rows = 0 if self._older_values is None else PLACING_ROWS - len(self._older_values)
        return self.bank.load_state({**state, "triggering": triggering})
