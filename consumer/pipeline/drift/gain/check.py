"""A version's gain check: it holds alarms back, has their gains estimated, and publishes each when retraining pays."""

from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from consumer.pipeline.drift.alarm import Alarms, Phase
from consumer.pipeline.drift.decision import Decision
from consumer.pipeline.drift.gain.active import ActiveGainCheck
from consumer.pipeline.drift.gain.first_rows import FirstRows
from consumer.pipeline.drift.gain.rule import GainRule
from consumer.pipeline.drift.performance import Performance
from consumer.pipeline.drift.plan import Plan
from consumer.pipeline.drift.stream import Stream
from consumer.pipeline.ordering.shuffle import Batches
from consumer.pipeline.rows import Rows
from detectors.common.arrays import Ints, State
from detectors.performance.estimate import Estimate
from detectors.performance.gain import Gain

MOST_SEGMENT_CHECKS = 16

_ESTIMATES_A_TURN = 8
_LONGEST_TURN = 10**6  # of the version's observations
_ROWS_BETWEEN_TURNS = 50  # for each segment whose alarm is held back, so about half a block of each


class ClosedBlock(NamedTuple):
    end: int
    """Among the rows just added."""
    segment: str | None
    number: int


@dataclass
class _Request:
    """An estimate that is due on a block."""

    block: int
    decision: Decision
    """The held one, with the version's facts at that block's end."""
    result: Future[Estimate] | None = None

    @property
    def segment(self) -> str | None:
        return self.decision.segment


class GainCheck:
    """It has an active check for the whole stream, under the key None, and one for each segment that has its turn.

    The whole stream's keeps rows from the start. A segment's has only its first rows and those since its turn began.
    Results are taken in order and carry their own facts, so no decision depends on how long training takes.
    Turns change at fixed ages of the version, once all results up to there are in.
    """

    def __init__(self, rule: GainRule, plan: Plan, seed: int, alarms: Alarms, labelled: Stream) -> None:
        self._rule = rule
        self._plan = plan
        self._seed = seed
        self._alarms = alarms
        self._stream = labelled
        self._active: dict[str | None, ActiveGainCheck] = {}
        if plan.pooled_share or not plan.segments:
            self._active[None] = ActiveGainCheck(rule, plan.metric, seed)
        self.waiting: list[str] = []
        """The segments whose alarms are held back, and that wait for their turn."""
        self.next_turns_at: int | None = None
        """While segments wait, the version's age at which `take_turns` is to be called."""
        self._first_rows = FirstRows()
        self._requests = deque[_Request]()

    @property
    def estimates_due(self) -> int:
        return len(self._requests)

    def gain_of(self, segment: str | None) -> Gain | None:
        return self._active[segment].gain if segment in self._active else None

    @property
    def lacks_labels(self) -> bool:
        """Whether an alarm is held that the latest labels cannot judge."""
        return any(
            self._alarms.of(segment).phase == Phase.HELD and check.lacks_labels
            for segment, check in self._active.items()
        )

    def beside_gain(self, segment: str | None, performance: Performance | None) -> Performance | None:
        """The errors in the metric that the gain is a share of."""
        check = self._active.get(segment)
        return performance.in_metric(check.metric) if check and performance else performance

    def begin_step(self) -> None:
        """The requests of earlier steps come before all of this step's records."""
        for request in self._requests:
            request.decision = request.decision._replace(position=0)

    def add(self, batches: Batches, ends: Ints) -> list[ClosedBlock]:
        """Take in the labelled stream's next rows, before they are noted. Their batches end at `ends`."""
        closed = []
        if None in self._active and self._alarms.whole.phase not in (Phase.EXPIRING, Phase.RAISED):
            blocks = self._active[None].add(batches, ends, self._stream.age, self._oldest_due(None))
            closed += [ClosedBlock(end, None, number) for number, end in blocks]
        if self._stream.segments:
            closed += self._add_by_segment(batches.rows)
        return sorted(closed, key=lambda block: block.end)

    def _add_by_segment(self, rows: Rows) -> list[ClosedBlock]:
        detectors = self._stream.segments
        assert detectors
        numbers = detectors.upcoming(len(rows))
        self._first_rows.add(rows, numbers)
        closed = []
        for segment, check in self._segment_checks.items():
            mine = np.flatnonzero(numbers == detectors.numbers.get(segment, -1))
            if not len(mine):
                continue
            singly = Batches.of_single_rows(rows[mine])  # so that a block may end at any row
            blocks = check.add(singly, singly.ends, detectors.age_of(segment), self._oldest_due(segment))
            closed += [ClosedBlock(int(mine[end - 1]) + 1, segment, number) for number, end in blocks]
        return closed

    def is_due(self, block: ClosedBlock) -> bool:
        """Whether a block is to have an estimate. Call it once for each, when the alarms up to its end are decided."""
        is_held = self._alarms.of(block.segment).phase == Phase.HELD
        return is_held and self._active[block.segment].is_due(block.number)

    def request(self, block: ClosedBlock, decision: Decision) -> None:
        self._requests.append(_Request(block.number, decision))

    @property
    def may_have_room(self) -> bool:
        """Whether it depends on the estimates that are due if another segment's turn can begin at once."""
        return not self.waiting and len(self._segment_checks) >= MOST_SEGMENT_CHECKS

    def hold(self, decision: Decision) -> None:
        self._alarms.of(decision.segment).hold(decision)
        if decision.segment is not None:
            self.waiting.append(decision.segment)
            if len(self.waiting) == 1:
                self._begin_turns()

    def take_turns(self) -> None:
        """The segments whose checks have run long enough make way for those that wait. No estimate may be due."""
        for segment, check in self._segment_checks.items():
            if check.estimates >= _ESTIMATES_A_TURN or self._stream.age - check.began >= _LONGEST_TURN:
                del self._active[segment]
                self.waiting.append(segment)
        self._begin_turns()

    def _begin_turns(self) -> None:
        detectors = self._stream.segments
        while detectors and self.waiting and len(self._segment_checks) < MOST_SEGMENT_CHECKS:
            segment = self.waiting.pop(0)
            share = detectors.age_of(segment) / max(self._stream.age, 1)
            check = ActiveGainCheck(self._rule, self._plan.metric, self._seed, share, began=self._stream.age)
            check.use_reference(*self._first_rows.of(detectors.numbers.get(segment)))
            self._active[segment] = check
        self.next_turns_at = None
        if self.waiting:
            self.next_turns_at = self._stream.age + _ROWS_BETWEEN_TURNS * (MOST_SEGMENT_CHECKS + len(self.waiting))

    def submit(self, input_names: Sequence[str], trainer: Executor) -> None:
        """Start the estimates that are due."""
        for request in self._requests:
            if not request.result:
                request.result = trainer.submit(self._job(request, input_names))

    def decide(self, input_names: Sequence[str], wait: bool, while_waiting: Callable[[], None]) -> list[Decision]:
        """Take in the estimates that are ready, and publish the alarms that pay. Those not submitted run here."""
        decisions = []
        while self._requests:
            request = self._requests[0]
            if request.result and not (wait or request.result.done()):
                break
            while_waiting()
            estimate = request.result.result() if request.result else self._job(request, input_names)()
            self._requests.popleft()
            check = self._active[request.segment]
            if check.take(request.block, estimate):
                decisions.append(self._publish(check.paying(request.decision, request.block)))
        if (expiry := self._alarms.whole.expiry) and self._oldest_due(None) is None:
            performance = self.beside_gain(None, expiry.performance)
            decisions.append(self._publish(expiry._replace(gain=self.gain_of(None), performance=performance)))
        return decisions

    def _job(self, request: _Request, input_names: Sequence[str]) -> Callable[[], Estimate]:
        fit = self._stream.preparation.metric_fit
        return self._active[request.segment].job(request.block, request.decision, input_names, fit)

    def _publish(self, decision: Decision) -> Decision:
        segment = decision.segment
        self._alarms.of(segment).publish()
        for request in self._requests:
            if request.segment == segment and request.result:
                request.result.cancel()
        self._requests = deque(request for request in self._requests if request.segment != segment)
        if segment is not None:
            del self._active[segment]
        elif None in self._active:
            self._active[None].drop_rows()
        return decision

    @property
    def _segment_checks(self) -> dict[str, ActiveGainCheck]:
        return {segment: check for segment, check in self._active.items() if segment is not None}

    def _oldest_due(self, segment: str | None) -> int | None:
        return next((request.block for request in self._requests if request.segment == segment), None)

    def state(self) -> State:
        return {
            "active": [[segment, check.state()] for segment, check in self._active.items()],
            "waiting": list(self.waiting),
            "next_turns_at": self.next_turns_at,
            "first_rows": self._first_rows.state(),
            "requests": [[request.block, request.decision.state()] for request in self._requests],
        }

    def load_state(self, state: State, version: str) -> None:
        self._active = {
            segment: ActiveGainCheck.from_state(saved, self._rule, self._plan.metric, self._seed)
            for segment, saved in state["active"]
        }
        self.waiting = list(state["waiting"])
        self._first_rows.load_state(state["first_rows"])
        self.next_turns_at = state["next_turns_at"]
        self._requests = deque(
            _Request(block, Decision.from_state(decision, version, self._plan)) for block, decision in state["requests"]
        )
