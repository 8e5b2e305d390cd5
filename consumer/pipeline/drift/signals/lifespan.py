"""The end of the lifespan, which calls for a retrain whatever the evidence."""

from consumer.pipeline.drift.signals.signal import Crossing, Piece, Signal
from detectors import Lifespan
from detectors.common.arrays import State


class LifespanSignal(Signal):
    def __init__(self, rule: Lifespan, has_segments: bool) -> None:
        self._rule = rule
        self._has_segments = has_segments

    def reach(self, piece: Piece) -> int:
        """A piece ends with the lifespan, since the segments' evidence is known only at the end of a piece."""
        left = int(self._rule.observations) - piece.age
        return min(left, len(piece.rows)) if left > 0 else len(piece.rows)

    def bet(self, piece: Piece) -> list[Crossing]:
        if piece.age + len(piece.rows) != self._rule.observations:
            return []
        return [
            Crossing(row=len(piece.rows) - 1, rule=self._rule, trigger=None, waits_for_batch=not self._has_segments)
        ]

    def note(self, rows: slice) -> None:
        """The stream's age is all that it goes by."""

    def state(self) -> State:
        return {}

    def load_state(self, state: State) -> None:
        """The stream's age is all that it goes by."""
