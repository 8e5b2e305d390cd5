"""A stream's pass over the batches that one step has closed."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from consumer.pipeline.drift.alarm import AlarmState
from consumer.pipeline.drift.history import at_or_after, offsets_after
from consumer.pipeline.drift.signals.signal import Crossing, Piece
from consumer.pipeline.drift.stream import Stream
from consumer.pipeline.ordering.shuffle import Batches
from detectors import Alarm
from detectors.common.arrays import Ints
from detectors.martingales.bets import SKIPPED

_VALUES_AT_ONCE = 1 << 18
"""So many values stay in the processor's cache."""
_VALUES_PER_ROW = 4
_VALUES_PER_ROW_WITH_SEGMENTS = 16


class Due(NamedTuple):
    """A crossing that awaits its decision."""

    at: int
    """After so many of the pass's rows."""
    crossing: Crossing
    alarm: Alarm
    """Its evidence is empty in a stream with no main signal, and a segment's detectors make their own."""


class StreamPass:
    """The signals bet ahead on a piece of many rows. The driver then advances through it, from stop to stop.

    Rows are counted from the pass's first. Each batch has a position, which orders it among those of the other stream.
    """

    def __init__(
        self, stream: Stream, alarm: AlarmState, batches: Batches, positions: Ints, input_names: Sequence[str]
    ) -> None:
        """`alarm` is the whole stream's."""
        self.stream = stream
        self._alarm = alarm
        self.batches = batches
        self._ends = batches.ends if len(batches.rows) else np.empty(0, np.int64)
        self._positions = positions
        self._inputs, self._input_names = stream.preparation.inputs(batches.rows, input_names)
        self.done = 0
        """The rows that are noted."""
        self._piece = slice(0, 0)
        self._piece_limits: list[int] = []
        self._due: list[Due] = []

    @property
    def is_over(self) -> bool:
        return self.done == len(self.batches.rows)

    @property
    def is_between_pieces(self) -> bool:
        return self.done == self._piece.stop

    def end_pieces_at(self, rows: Sequence[int]) -> None:
        """Make the signals bet no further than each of these counts of rows, until they are noted."""
        self._piece_limits += rows

    def next_stop(self) -> int:
        """The end of the piece, or else where the next decision is due."""
        if self.is_between_pieces:
            self._bet()
        return min([self._piece.stop, *(due.at for due in self._due)])

    def advance(self, end: int) -> None:
        """Note the rows up to `end`, which must not lie beyond the next stop."""
        if end <= self.done:
            return
        rows = slice(self.done - self._piece.start, end - self._piece.start)
        for signal in self.stream.signals.values():
            signal.note(rows)
        main = self.stream.main
        bins = main.bins[:, rows] if main else np.full((1, end - self.done), SKIPPED, np.uint8)
        self.stream.history.add(self.batches[self.done : end], bins)
        self.done = end

    def take_due(self) -> list[Due]:
        """The crossings that are to be decided now."""
        now = [due for due in self._due if due.at <= self.done]
        self._due = [due for due in self._due if due.at > self.done]
        return now

    def position_at(self, end: int) -> int:
        """That of the batch that holds the last of the first `end` rows."""
        return int(self._positions[np.searchsorted(self._ends, end)])

    def rows_before(self, position: int) -> int:
        """How many rows lie in batches at earlier positions."""
        batches = int(np.searchsorted(self._positions, position))
        return int(self._ends[batches - 1]) if batches else 0

    def batch_end(self, end: int) -> int:
        """Where the batch ends that holds the last of the first `end` rows."""
        return int(self._ends[np.searchsorted(self._ends, end)])

    def upcoming_batch_ends(self) -> Ints:
        """Counted from the next row."""
        return self._ends[self._ends > self.done] - self.done

    def offsets_after_batch(self) -> dict[int, int]:
        """Those after the batch of the last row noted."""
        return offsets_after(self.stream.history.offsets, self.batches.rows[self.done : self.batch_end(self.done)])

    def batch_end_from(self, offsets: Mapping[int, int]) -> int | None:
        """Where the first upcoming batch ends that has a row at or after these offsets."""
        rows = self.batches.rows[self.done :]
        later = np.flatnonzero(at_or_after(rows.partitions, rows.offsets, offsets))
        return self.batch_end(self.done + int(later[0]) + 1) if len(later) else None

    def _bet(self) -> None:
        signals, main = self.stream.signals.values(), self.stream.main
        piece = self._longest_piece()
        piece = piece.first(min(signal.reach(piece) for signal in signals))
        self._piece = slice(self.done, self.done + len(piece.rows))
        crossings = [crossing for signal in signals for crossing in signal.bet(piece)]
        for crossing in sorted(crossings, key=lambda each: each.row):
            evidence = main.evidence_at(crossing.row) if main and crossing.segment is None else ()
            alarm = Alarm(piece.age + crossing.row + 1, crossing.rule, evidence)
            if self._calls_for_decision(crossing, alarm):
                end = self.done + crossing.row + 1
                self._due.append(Due(self.batch_end(end) if crossing.waits_for_batch else end, crossing, alarm))

    def _longest_piece(self) -> Piece:
        overhead = _VALUES_PER_ROW_WITH_SEGMENTS if self.stream.segments else _VALUES_PER_ROW
        most = _VALUES_AT_ONCE // (len(self._input_names) + overhead)
        end = min([self.done + most, *(limit for limit in self._piece_limits if limit > self.done)])
        rows = slice(self.done, end)
        return Piece(self.batches[rows], self._inputs[rows], self._input_names, self.stream.age)

    def _calls_for_decision(self, crossing: Crossing, alarm: Alarm) -> bool:
        """Of the whole stream's crossings only the first does, and the end of the lifespan."""
        if crossing.segment is not None:
            return True
        is_first = self._alarm.note_rule_met(self.stream.name, alarm)
        return is_first or crossing.trigger is None
