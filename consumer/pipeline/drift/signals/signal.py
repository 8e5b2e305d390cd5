"""What a stream needs of a signal. A new one is a subclass, an entry in `choice.py` and a share of the plan's risk."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

from consumer.pipeline.drift.history import PastBets
from consumer.pipeline.ordering.shuffle import Batches
from consumer.pipeline.rows import Rows
from detectors import Evidence, Rule
from detectors.common.arrays import Bools, State
from detectors.common.values import Values
from detectors.inputs.input_detectors import Finding
from detectors.martingales.bets import Bins


class Piece(NamedTuple):
    """Shuffled rows that are bet on at once. They may begin and end within a batch."""

    batches: Batches
    inputs: Values
    input_names: Sequence[str]
    age: int
    """How many of the stream's observations came before them."""

    @property
    def rows(self) -> Rows:
        return self.batches.rows

    def first(self, count: int) -> "Piece":
        return self._replace(batches=self.batches[:count], inputs=self.inputs[:count])


class Crossing(NamedTuple):
    """The row of a piece at which a signal met a rule."""

    row: int
    rule: Rule
    trigger: str | None
    """None at the end of the lifespan."""
    past_bets: Callable[[int], PastBets] | None = None
    """Gives so many of the signal's last p-values, to date its change. The history holds those of the folds."""
    class_code: float | None = None
    segment: str | None = None
    waits_for_batch: bool = True
    """Whether the decision takes in the rest of the row's batch. If not, it is made at that row."""


class Signal(ABC):
    """It bets on a whole piece at once, for speed. Its findings move on only as the piece's rows are noted.

    So a decision rests on the rows up to its own place, however many more there were in the piece.
    """

    def reach(self, piece: Piece) -> int:
        """How many of these rows may be bet on at once."""
        return len(piece.rows)

    @abstractmethod
    def bet(self, piece: Piece) -> list[Crossing]:
        """The first crossing of a trigger in these rows, if any. A test of segments gives each segment's first."""

    @abstractmethod
    def note(self, rows: slice) -> None:
        """Take in the next rows of the last piece. All are noted before the next bet."""

    @property
    def main_changed(self) -> bool:
        """Whether it has found a change in the main signal, which is the errors if there are labels."""
        return False

    def findings(self) -> list[Finding]:
        """One for each input that it watches, from the strongest down."""
        return []

    def review(self, after: Bools) -> list[Finding]:
        """The findings, given which of the last observations came after a change."""
        return self.findings()

    @property
    def headroom_log10(self) -> float | None:
        """How far its nearest trigger is below its level, if it is to have a gauge for that."""
        return None

    @abstractmethod
    def state(self) -> State: ...

    @abstractmethod
    def load_state(self, state: State) -> None: ...


class MainSignal(Signal):
    """The one whose p-values the stream's history keeps, and whose evidence an event for the whole stream shows."""

    @property
    @abstractmethod
    def bins(self) -> Bins:
        """The last piece's p-values, of shape (folds, rows)."""

    @property
    @abstractmethod
    def evidence(self) -> tuple[Evidence, ...]:
        """Each fold's, at the last row noted."""

    @abstractmethod
    def evidence_at(self, row: int) -> tuple[Evidence, ...]:
        """At a row of the last piece, before any of that is noted."""
