"""Testing one model version's inputs: its features, its prediction and the distance from the training set."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from consumer.pipeline.drift.plan import Plan
from consumer.pipeline.drift.signals.detectors import SignalDetectors
from consumer.pipeline.drift.signals.signal import Crossing, Piece, Signal
from consumer.pipeline.drift.signals.warm_up import BinWarmUp
from consumer.pipeline.rows import widen
from detectors.common.arrays import Bools, State
from detectors.common.randomness import Uniforms
from detectors.inputs.input_detectors import Finding
from detectors.inputs.reference import MISSING, Reference
from detectors.martingales.bets import weights
from detectors.martingales.mixture import gain_log10

WARM_UP_ROWS = 64
"""Without a bundle, this many observations place the inputs' cells. A rare or a new input is placed later."""

_LATELY = 256
_STILL_MISSING_LOG10 = 3.0
_NO_COLUMN = -1


class _Layout(NamedTuple):
    """Where the inputs are among a piece's columns."""

    made_for: object
    watched: list[int]
    """In the detectors' order."""
    warming_up: dict[str, int]


class InputSignal(Signal):
    def __init__(self, plan: Plan, seed: int, reference: Reference | None) -> None:
        self._budget = plan.budget
        self._detectors = SignalDetectors(Uniforms(seed, 3), plan.tolerance)
        self.warm_up = BinWarmUp()
        self._turns = Counter[str]()
        self._warm_up_rows_left = 0 if reference else WARM_UP_ROWS
        self._layout = _Layout(None, [], {})
        self._watch(reference)

    @property
    def watched(self) -> list[str]:
        return self._detectors.names

    def reach(self, piece: Piece) -> int:
        """It ends where an input has enough values to be placed."""
        if self._warm_up_rows_left:
            return min(self._warm_up_rows_left, len(piece.rows))
        self._watch(self.warm_up.place(self._budget.watch))
        ends = [
            self.warm_up.rows_until_ready(name, piece.inputs[:, column])
            for name, column in self._layout_of(piece.input_names).warming_up.items()
            if column < piece.inputs.shape[1]
        ]
        return min(ends, default=len(piece.rows))

    def bet(self, piece: Piece) -> list[Crossing]:
        layout = self._layout_of(piece.input_names)
        named = len(piece.input_names)
        width = named + 1 if _NO_COLUMN in layout.watched else named  # the added one is all NaN
        values = widen(piece.inputs[:, :named], width)
        for name, column in layout.warming_up.items():
            self.warm_up.add(name, values[:, column], piece.rows.partitions, piece.rows.offsets)
        if self._warm_up_rows_left:
            self._warm_up_rows_left -= len(values)
            values = values[:0]
        self._detectors.bet(values[:, layout.watched])
        found = self._detectors.first_above()
        return [self._detectors.crossing(*found)] if found else []

    def note(self, rows: slice) -> None:
        self._detectors.note(rows)

    def findings(self) -> list[Finding]:
        return self._detectors.martingales.findings()

    def review(self, after: Bools) -> list[Finding]:
        return self._detectors.review(after)

    @property
    def headroom_log10(self) -> float | None:
        return self._detectors.headroom_log10

    def vanishing(self) -> list[str]:
        """The features that were found to be missing more often, and of late still are."""
        found = {each.name for each in self.findings() if each.changed and each.direction == "more-missing"}
        if not found:
            return []
        names = []
        for signal, (source, aspect) in enumerate(self._detectors.martingales.reference.signals.tolist()):
            if aspect == MISSING and self.watched[source] in found:
                lately = self._detectors.past_bets(signal, _LATELY).bins
                evidence, _ = gain_log10(lately, weights(on_spread=False), tolerance=0.0)
                if evidence[0] >= _STILL_MISSING_LOG10:
                    names.append(self.watched[source])
        return names

    def _watch(self, reference: Reference | None) -> None:
        if reference:
            levels_log10, triggering = self._budget.levels_log10(reference, self._turns)
            self._detectors.add(reference, levels_log10, triggering)

    def _layout_of(self, names: Sequence[str]) -> _Layout:
        unsuitable = self.warm_up.unsuitable_inputs
        made_for = list(names), len(self.watched), len(unsuitable)
        if self._layout.made_for != made_for:
            columns = {name: index for index, name in enumerate(names)}
            known = {*self.watched, *unsuitable}
            self._layout = _Layout(
                made_for,
                watched=[columns.get(name, _NO_COLUMN) for name in self.watched],
                warming_up={
                    name: column for name, column in columns.items() if name not in known and self._budget.watches(name)
                },
            )
        return self._layout

    def state(self) -> State:
        return {
            **self._detectors.state(),
            "warm_up": self.warm_up.state(),
            "warm_up_rows_left": self._warm_up_rows_left,
            "turns": dict(+self._turns),
        }

    def load_state(self, state: State) -> None:
        self._detectors.load_state(state)
        self.warm_up.load_state(state["warm_up"])
        self._warm_up_rows_left = state["warm_up_rows_left"]
        self._turns = Counter(state["turns"])
