"""The test of the whole stream of a version that has segments: their own p-values, pooled.

Each of those is uniform whatever the segments' shares, so a change in the shares alone raises nothing here either.
They are ranked again, like the values of any other signal. A segment's rows are left out from its own alarm on.
"""

import numpy as np

from consumer.pipeline.drift.plan import Plan
from consumer.pipeline.drift.segments.columns import MAIN
from consumer.pipeline.drift.segments.detectors import SegmentDetectors
from consumer.pipeline.drift.signals.detectors import SignalDetectors
from consumer.pipeline.drift.signals.signal import Crossing, MainSignal, Piece
from detectors import Evidence
from detectors.common.arrays import QUEUE_START, Bools, Ints, State
from detectors.common.randomness import Uniforms
from detectors.inputs.input_detectors import Finding
from detectors.inputs.reference import Reference
from detectors.martingales.bets import BINS, Bins
from detectors.martingales.mixture import cusum_and_roberts_log10
from detectors.segments.breadth import Breadth

_LOOK_BACK = 2048
_BETWEEN_BINS = np.arange(BINS - 1, dtype=np.float32) + np.float32(0.5)


class PooledSignal(MainSignal):
    """It has a martingale under the Ville rule for each of the segments' signals, under that signal's number.

    One that is at its level raises the alarm once its evidence is broad. It must bet after the segments' detectors.
    """

    def __init__(self, plan: Plan, seed: int, segments: SegmentDetectors) -> None:
        self._plan = plan
        self._segments = segments
        self._columns = segments.columns
        self._detectors = SignalDetectors(Uniforms(seed, 8, self._columns.has_scores), plan.tolerance)
        self._breadths: dict[int, Breadth] = {}
        """For the triggers that are at their levels."""
        self._recent_segments: Ints = np.empty(0, np.int64)
        """The numbers of the segments of the last rows that were bet on."""
        self._rows = 0
        self._has_crossed = False
        self._add_new_signals()

    def bet(self, piece: Piece) -> list[Crossing]:
        self._add_new_signals()
        segments, bins = self._segments.p_values()
        self._detectors.bet(np.where(bins < BINS, bins, np.float32(np.nan)))
        crossings = [] if self._has_crossed else self._first_crossing(segments)
        self._recent_segments = np.append(self._recent_segments, segments)[-_LOOK_BACK:].copy()
        self._rows += len(segments)
        return crossings

    def _add_new_signals(self) -> None:
        new = range(len(self._detectors.names), len(self._columns.names))
        if new:
            self._detectors.add(
                Reference.with_edges([str(signal) for signal in new], _BETWEEN_BINS),
                levels_log10=-np.log10([self._plan.pooled_share * self._columns.risk_of(signal) for signal in new]),
                triggering=np.array([self._columns.is_trigger(signal) for signal in new]),
            )

    def _first_crossing(self, segments: Ints) -> list[Crossing]:
        triggers = np.flatnonzero(self._detectors.triggering).tolist()
        found = [
            (row, signal)
            for signal, excess in zip(triggers, self._detectors.excess_log10(), strict=True)
            if (row := self._first_broad_row(signal, excess >= 0, segments)) is not None
        ]
        if not found:
            return []
        self._has_crossed = True
        self._breadths = {}
        row, signal = min(found)
        crossing = self._detectors.crossing(row, signal)
        return [crossing._replace(trigger=self._columns.trigger_of(signal), class_code=self._columns.class_of(signal))]

    def _first_broad_row(self, signal: int, is_at_level: Bools, segments: Ints) -> int | None:
        """Go from look to look. The counting begins where the martingale reaches its level, and ends below it."""
        bins = self._detectors.bins[signal]
        end = 0
        while end < len(bins):
            if breadth := self._breadths.get(signal):
                start, end = end, min(end + breadth.rows_until_look, len(bins))
                breadth.add(segments[start:end], bins[start:end])
            elif is_at_level[end:].any():
                end += int(np.argmax(is_at_level[end:])) + 1
                breadth = self._breadths[signal] = self._breadth_at(signal, segments[:end])
            else:
                return None
            if breadth.rows_until_look:
                return None
            if not is_at_level[end - 1]:
                del self._breadths[signal]
            elif breadth.is_broad:
                return end - 1
            else:
                breadth.plan_next_look()
        return None

    def _breadth_at(self, signal: int, segments: Ints) -> Breadth:
        """After the first rows of the piece, which have these segments."""
        recent_segments = np.append(self._recent_segments, segments)[-_LOOK_BACK:]
        recent_bins = self._recent_bins(signal, len(segments))[-len(recent_segments) :]
        return Breadth.since_change(recent_segments, recent_bins, self._plan.tolerance)

    def _recent_bins(self, signal: int, rows_not_noted: int = 0) -> Bins:
        noted = self._detectors.past_bets(signal, _LOOK_BACK).bins[0]
        if not rows_not_noted:
            return np.asarray(noted)
        return np.append(noted, self._detectors.bins[signal, :rows_not_noted])[-_LOOK_BACK:]

    def note(self, rows: slice) -> None:
        self._detectors.note(rows)

    @property
    def bins(self) -> Bins:
        return self._detectors.bins[MAIN : MAIN + 1]

    def evidence_at(self, row: int) -> tuple[Evidence, ...]:
        return self._evidence(self._detectors.evidence_log10_at(MAIN, row), self._recent_bins(MAIN, row + 1))

    @property
    def evidence(self) -> tuple[Evidence, ...]:
        return self._evidence(float(self._detectors.martingales.evidence_log10[MAIN]), self._recent_bins(MAIN))

    def _evidence(self, martingale_log10: float, recent_bins: Bins) -> tuple[Evidence, ...]:
        """No rule reads the other two statistics, so they are worked out only for an event, from the last rows."""
        return (Evidence(martingale_log10, *cusum_and_roberts_log10(recent_bins, self._plan.tolerance)),)

    @property
    def main_changed(self) -> bool:
        changed = np.flatnonzero(self._detectors.martingales.changed).tolist()
        return any(self._columns.input_of(signal) is None for signal in changed)

    def findings(self) -> list[Finding]:
        return self._of_inputs(self._detectors.martingales.findings())

    def review(self, after: Bools) -> list[Finding]:
        return self._of_inputs(self._detectors.review(after))

    def _of_inputs(self, findings: list[Finding]) -> list[Finding]:
        return [each._replace(name=name) for each in findings if (name := self._columns.input_of(int(each.name)))]

    def state(self) -> State:
        return {
            **self._detectors.state(),
            "breadths": [[signal, breadth.state()] for signal, breadth in self._breadths.items()],
            "segments": {"numbers": self._recent_segments, QUEUE_START: self._rows - len(self._recent_segments)},
            "has_crossed": self._has_crossed,
        }

    def load_state(self, state: State) -> None:
        self._detectors.load_state(state)
        tolerance = self._plan.tolerance
        self._breadths = {signal: Breadth.from_state(saved, tolerance) for signal, saved in state["breadths"]}
        self._recent_segments = state["segments"]["numbers"]
        self._rows = state["segments"][QUEUE_START] + len(self._recent_segments)
        self._has_crossed = state["has_crossed"]
