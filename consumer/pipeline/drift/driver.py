"""The driver of a model version's test: one step, from new rows to the decisions that they bring."""

import math
from dataclasses import replace

import numpy as np

from consumer.config.values import ERRORS
from consumer.pipeline.drift.alarm import Phase
from consumer.pipeline.drift.context import Arrivals, StepContext
from consumer.pipeline.drift.decision import Decision
from consumer.pipeline.drift.gain.check import ClosedBlock
from consumer.pipeline.drift.history import PastBets
from consumer.pipeline.drift.performance import RECENT, Performance
from consumer.pipeline.drift.stream import Stream
from consumer.pipeline.drift.stream_pass import Due, StreamPass
from consumer.pipeline.drift.version_test import VersionTest
from detectors.alarms.thresholds import RISK
from detectors.common.arrays import Bools
from detectors.martingales.bets import weights
from detectors.martingales.mixture import gain_log10


def drive(test: VersionTest, arrived: Arrivals, labelled: Arrivals, context: StepContext) -> list[Decision]:
    """Test the batches that close now, and return the decisions to publish.

    `arrived` are the new observations, and `labelled` those that have their label now. With prompt labels they are one.
    """
    return _Driver(test, arrived, labelled, context).run()


class _Driver:
    """It takes the streams from stop to stop, and at each makes the decisions that are due there.

    A decision takes in the rest of its alarm's batch and nothing later, however many batches close at once. It sees
    the other stream as that was at the same position in the topics.
    """

    def __init__(self, test: VersionTest, arrived: Arrivals, labelled: Arrivals, context: StepContext) -> None:
        self._test = test
        self._context = context
        self._whole = test.alarms.whole
        self._published: list[Decision] = []
        self._labelled = self._begin_pass(test.labelled, labelled)
        self._inputs = self._begin_pass(test.inputs, arrived) if test.has_late_labels else None
        self._labels_catch_up_at: int | None = None
        self._limit_pieces()

    def _begin_pass(self, stream: Stream, arrivals: Arrivals) -> StreamPass:
        context = self._context
        batches, closed_by = stream.shuffle.add(arrivals.rows, context.clock)
        by_a_row = closed_by < len(arrivals.rows)
        positions = np.full(len(closed_by), context.last_position)
        positions[by_a_row] = arrivals.positions[closed_by[by_a_row]]
        if stream is self._test.labelled:
            if context.tracer:
                context.tracer.tested(batches.rows)
            batches = replace(batches, rows=stream.preparation.scored(batches.rows))
        input_names = context.input_names if stream is self._test.inputs else ()
        return StreamPass(stream, self._whole, batches, positions, input_names)

    def _limit_pieces(self) -> None:
        """The tracer and the end of the lifespan read all the evidence, so no signal may have bet beyond them."""
        test, count = self._test, len(self._labelled.batches.rows)
        if tracer := self._context.tracer:
            self._labelled.end_pieces_at(range(-test.age % tracer.stride, count, tracer.stride))
        if self._inputs and test.plan.lifespan:
            left = int(test.plan.lifespan.observations) - test.age
            if 0 < left <= count:
                self._inputs.end_pieces_at([self._inputs.rows_before(self._labelled.position_at(left) + 1)])

    def run(self) -> list[Decision]:
        test, context = self._test, self._context
        if test.gain:
            test.gain.begin_step()
        for decision in test.unjudged:
            self._publish(decision._replace(replaced=context.was_replaced(0)))
        test.unjudged = []
        while not self._labelled.is_over or (self._inputs and not self._inputs.is_over):
            self._go_to_next_stop()
        if test.gain:
            if context.trainer:
                test.gain.submit(context.input_names, context.trainer)
            self._take_estimates(wait=context.clock.flush)
        else:
            # The whole stream's alarm waits for the end of its batch, but goes before that batch's segments.
            self._published.sort(key=lambda decision: (decision.position, not decision.is_drift_of_whole))
        return [test.alarms.link(decision) for decision in self._published]

    def _take_estimates(self, wait: bool) -> None:
        assert self._test.gain
        self._published += self._test.gain.decide(self._context.input_names, wait, self._context.while_waiting)

    def _go_to_next_stop(self) -> None:
        """Of the two streams' next stops, that is the one at the earlier position. On a tie it is the inputs'."""
        labelled, inputs = self._labelled, self._inputs
        labelled_stop = None if labelled.is_over else self._next_labelled_stop()
        labelled_position = labelled.position_at(labelled_stop) if labelled_stop else math.inf
        if inputs and not inputs.is_over and inputs.position_at(inputs.done + 1) <= labelled_position:
            input_stop = inputs.next_stop()
            position = inputs.position_at(input_stop)
            if position <= labelled_position:
                self._test_labelled(labelled.rows_before(position))
                inputs.advance(input_stop)
                for due in inputs.take_due():
                    self._decide(inputs, due)
                return
        assert labelled_stop
        self._test_labelled(labelled_stop)

    def _next_labelled_stop(self) -> int:
        labelled, gain = self._labelled, self._test.gain
        stops = [labelled.next_stop()]
        if self._whole.phase == Phase.AWAITING_LABELS and self._labels_catch_up_at is None:
            assert self._whole.held
            self._labels_catch_up_at = labelled.batch_end_from(self._whole.held.offsets)
        if self._labels_catch_up_at is not None:
            stops.append(self._labels_catch_up_at)
        if gain and gain.next_turns_at is not None:
            stops.append(labelled.done + gain.next_turns_at - self._test.age)
        return min(stops)

    def _test_labelled(self, end: int) -> None:
        """Take the labelled stream up to this row. On the way, its blocks may be due an estimate of the gain."""
        labelled, gain = self._labelled, self._test.gain
        start = labelled.done
        if end <= start:
            return
        blocks = gain.add(labelled.batches[start:end], labelled.upcoming_batch_ends()) if gain else []
        for block in blocks:
            if start + block.end < end:
                self._judge(block, start + block.end)
        self._advance(end)
        dues = labelled.take_due()
        for due in dues:
            if due.crossing.trigger is not None:
                self._decide(labelled, due)
        if end == self._labels_catch_up_at:
            self._catch_up()
        for block in blocks:
            if start + block.end == end:
                self._judge(block, end)
        for due in dues:
            if due.crossing.trigger is None:
                self._expire(due)
        if gain and gain.next_turns_at == self._test.age:
            self._take_estimates(wait=True)
            gain.take_turns()
        if self._context.tracer and labelled.is_between_pieces:
            self._context.tracer.note(self._test.status())

    def _advance(self, end: int) -> None:
        """Note the labelled rows up to `end`, and the input stream's rows up to the same position."""
        labelled = self._labelled
        if end <= labelled.done:
            return
        if self._inputs:
            self._inputs.advance(self._inputs.rows_before(labelled.position_at(end) + 1))
        outcomes = labelled.batches.rows.outcomes[labelled.done : end]
        labelled.advance(end)
        self._test.errors.add(outcomes, keep=max(len(labelled.stream.history), 2 * RECENT))

    def _judge(self, block: ClosedBlock, end: int) -> None:
        """Ask for an estimate on a block if one is due, with the facts as they are at the block's end."""
        gain = self._test.gain
        assert gain
        if not gain.is_due(block):
            return
        self._advance(end)
        held = self._test.alarms.of(block.segment).held
        assert held
        if block.segment is None:
            held = held._replace(changes=self._test.changes())
        gain.request(block, self._placed(held._replace(offsets=self._labelled.offsets_after_batch()), self._labelled))

    def _placed(self, decision: Decision, stream_pass: StreamPass) -> Decision:
        """With the place in the topics that a stream has reached."""
        position = stream_pass.position_at(stream_pass.done)
        return decision._replace(position=position, replaced=self._context.was_replaced(position))

    def _decide(self, stream_pass: StreamPass, due: Due) -> None:
        segment = due.crossing.segment
        alarm = self._test.alarms.of(segment)
        if segment is not None:
            if alarm.phase == Phase.QUIET:
                self._hold_or_publish(self._placed(self._decision_on_segment(stream_pass, due), stream_pass))
            return
        decision = self._placed(self._decision_on_whole(stream_pass.stream, due), stream_pass)
        if alarm.phase == Phase.QUIET:
            self._hold_or_publish(decision)
        elif alarm.phase == Phase.AWAITING_LABELS and decision.performance:
            alarm.labels_have_come(decision.performance)

    def _hold_or_publish(self, decision: Decision) -> None:
        if not (gain := self._test.gain):
            self._publish(decision)
            return
        if decision.segment is not None and gain.may_have_room:
            self._take_estimates(wait=True)
        gain.hold(decision)

    def _publish(self, decision: Decision) -> None:
        if decision.performance is None and self._test.plan.has_labels:
            decision = decision._replace(performance=self._errors_around(decision))
        self._test.alarms.of(decision.segment).publish()
        self._published.append(decision)

    def _catch_up(self) -> None:
        """The labelled stream has got as far as the inputs had when their alarm came."""
        self._labels_catch_up_at = None
        if self._whole.phase == Phase.AWAITING_LABELS:
            assert self._whole.held
            self._whole.labels_have_come(self._errors_around(self._whole.held))

    def _errors_around(self, decision: Decision) -> Performance:
        """For an alarm of the input stream, the errors that are known before and after its change."""
        assert decision.change_point
        after = self._test.labelled.history.from_offsets(decision.change_point.safe_offsets)
        return self._test.errors.split(after)

    def _expire(self, due: Due) -> None:
        test = self._test
        if self._whole.phase == Phase.RAISED:
            return
        decision = Decision(
            version=test.version,
            plan=test.plan,
            alarm=replace(due.alarm, evidence=test.evidence()) if test.plan.segments else due.alarm,
            trigger=None,
            offsets=self._labelled.offsets_after_batch(),
            changes=test.changes_anywhere(),
            change_point=None,
            performance=(test.errors.since_change or test.errors.recent) if test.plan.has_labels else None,
        )
        decision = self._placed(decision, self._labelled)
        if test.gain:
            self._whole.expire(decision)
        else:
            self._publish(decision)

    def _decision_on_segment(self, stream_pass: StreamPass, due: Due) -> Decision:
        test, segments = self._test, stream_pass.stream.segments
        assert segments
        decision = segments.decision(due.crossing, test.version, stream_pass.offsets_after_batch())
        if stream_pass is self._labelled:
            return decision
        # The inputs are ahead of the labels, so all the errors that are known count as from before the change.
        assert test.labelled.segments
        assert decision.segment is not None
        known = test.labelled.segments.errors_of(decision.segment)
        return decision._replace(performance=Performance(before=known, after=test.plan.metric.no_sums()))

    def _decision_on_whole(self, stream: Stream, due: Due) -> Decision:
        """It dates the change. From then on, the signals' findings and the log of errors go by that date."""
        test, crossing = self._test, due.crossing
        past_bets = PastBets(stream.history.bins(), weights(), test.plan.tolerance)
        if crossing.past_bets:
            past_bets = crossing.past_bets(past_bets.bins.shape[1])
        change_point, after = stream.history.change_point(past_bets, test.seed)
        findings = stream.review(after) if stream is test.inputs else test.inputs.findings()
        performance = None
        if stream is test.labelled:
            is_of_errors = crossing.past_bets is not None and crossing.trigger == ERRORS
            test.main_changed = is_of_errors or self._folds_show_change(after)
            performance = test.errors.split(after) if test.plan.has_labels else None
        assert test.labelled.main
        return Decision(
            version=test.version,
            plan=test.plan,
            alarm=replace(due.alarm, evidence=due.alarm.evidence or test.labelled.main.evidence),
            trigger=crossing.trigger,
            offsets=dict(stream.history.offsets),
            changes=test.changes(findings),
            change_point=change_point.no_later_than(due.alarm.observation),
            performance=performance,
            class_code=crossing.class_code,
        )

    def _folds_show_change(self, after: Bools) -> bool:
        """Betting from a known change point is more powerful, and may show what no rule has yet."""
        plan = self._test.plan
        evidence, _ = gain_log10(self._test.labelled.history.bins()[:, after], weights(), plan.tolerance)
        return bool(np.sum(evidence >= -np.log10(RISK)) >= plan.votes)
