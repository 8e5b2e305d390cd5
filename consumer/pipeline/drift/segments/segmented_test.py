"""The test of one model version with `fields.segment`. All segments share its batches, so a small one never waits."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np

from consumer.config.monitor import BatchSettings
from consumer.config.values import RetrainWindow
from consumer.pipeline.drift.decision import Coverage, Decision, VersionStatus
from consumer.pipeline.drift.gain.check import DEFAULT_WINDOW, GainCheck, GainRule
from consumer.pipeline.drift.history import offsets_after
from consumer.pipeline.drift.performance import RECENT, ErrorLog, ErrorSums
from consumer.pipeline.drift.plan import Plan
from consumer.pipeline.drift.preparation import Preparation
from consumer.pipeline.drift.protocol import Feeding
from consumer.pipeline.drift.segments.gains import SegmentGains
from consumer.pipeline.drift.segments.lane import Lane
from consumer.pipeline.drift.segments.summary import coverage_of, status_of
from consumer.pipeline.ordering.shuffle import Batches, Clock, Shuffle
from consumer.pipeline.rows import Rows
from detectors import Alarm, Lifespan
from detectors.common.arrays import Ints, State
from detectors.common.classes import CLASS_PROBABILITY

_VALUES_AT_ONCE = 1 << 18


class SegmentedTest:
    def __init__(
        self, version: str, plan: Plan, batch: BatchSettings, seed: int, rule: GainRule | None, late: bool
    ) -> None:
        self.version, self.plan, self._seed = version, plan, seed
        self.shuffle, self._lane = Shuffle(batch, seed), Lane(version, plan, seed, has_scores=True)
        self._early = (Shuffle(batch, seed), Lane(version, plan, seed, has_scores=False)) if late else None
        self._preparation, self._errors = Preparation(plan), ErrorLog(plan.signal == CLASS_PROBABILITY, ErrorSums())
        self._gains = rule and SegmentGains(rule, plan, seed)
        self._lifespan = next((each for each in plan.rules if isinstance(each, Lifespan)), None)
        self._decided: set[str] = set()
        self._ready: list[Decision] = []

    @property
    def age(self) -> int:
        return self._lane.age

    @property
    def gain_checks(self) -> list[GainCheck]:
        return [turn.check for turn in self._gains.turns.values()] if self._gains else []

    def step(self, arrived: Rows, labelled: Rows, feeding: Feeding) -> tuple[int, list[Decision]]:
        age = self.age
        if self._early and (len(arrived) or len(self._early[0])):
            self._test(self._early[1], self._early[0].add(arrived, feeding.clock), feeding._replace(tracer=None))
        if len(labelled) or len(self.shuffle):
            batches = self.shuffle.add(labelled, feeding.clock)
            if feeding.tracer:
                feeding.tracer.tested(batches.rows)
            self._test(self._lane, replace(batches, rows=self._preparation.scored(batches.rows)), feeding)
        decisions, self._ready = self._ready, []
        if self._gains:
            paying, next_up = self._gains.decide(feeding.names, feeding.clock, self.age)
            decisions += paying
            for decision in next_up:
                self._hold(self._gains, decision, 0)
        return self.age - age, decisions

    def is_idle(self, clock: Clock) -> bool:
        shuffles = [self.shuffle, *(self._early or ())[:1]]
        return not (self._gains or self._ready or any(each.may_close(clock) for each in shuffles))

    def status(self) -> VersionStatus:
        return status_of(self.version, self.plan, self._lanes, self._errors, self._gains, self._decided)

    def coverage(self) -> Coverage:
        shuffle, lane = self._early or (self.shuffle, self._lane)
        return coverage_of(lane, shuffle, self._preparation.class_match.mismatch, self._gains)

    @property
    def _lanes(self) -> list[Lane]:
        return [self._lane, *([self._early[1]] if self._early else [])]

    def _test(self, lane: Lane, batches: Batches, feeding: Feeding) -> None:
        names: Sequence[str] = () if self._early and lane is self._lane else feeding.names
        (inputs, names), count, tracer = (
            self._preparation.inputs(batches.rows, names),
            len(batches.rows),
            feeding.tracer,
        )
        stops = {*range(0, count, _VALUES_AT_ONCE // (len(lane.columns.names) + 16)), count}
        stops.update(range(-lane.age % tracer.stride, count, tracer.stride) if tracer else ())
        stops.update([int(self._lifespan.observations) - lane.age] if self._lifespan else ())
        for start, end in pairwise(sorted(stop for stop in stops if 0 <= stop <= count)):
            before = lane.offsets
            segments, found = lane.test(batches, slice(start, end), inputs, names)
            found = [(row, decision) for row, decision in found if decision.segment not in self._decided]
            self._decided.update(str(decision.segment) for _, decision in found)
            if lane is self._lane:
                self._errors.add(batches.rows.outcomes[start:end], 2 * RECENT)
            if not self._gains:
                self._ready += [self._with_errors(decision) for _, decision in found]
            elif lane is self._lane:
                self._judge_gains(self._gains, batches, start, segments, found, before)
            else:
                for _, decision in found:
                    self._hold(self._gains, self._with_errors(decision), 0)
            if lane is self._lane and self._lifespan and lane.age == self._lifespan.observations:
                self._ready.append(self._expiry(self._lifespan, lane.offsets_at(batches, end - 1, 0)))
            if tracer:
                tracer.note(self.status())

    def _judge_gains(
        self,
        gains: SegmentGains,
        batches: Batches,
        start: int,
        segments: Ints,
        found: list[tuple[int, Decision]],
        before: dict[int, int],
    ) -> None:
        lane, rows, firsts = self._lane, batches.rows[start : start + len(segments)], {}
        gains.keep_first(rows, segments)
        for row, decision in found:
            self._hold(gains, decision, len(segments) - row - 1, decision.alarm.observation)
            firsts[decision.segment] = row + 1
        for name in gains.turns:
            mine = np.flatnonzero(segments == lane.numbers.get(name, -1))
            if len(mine := mine[mine >= firsts.get(name, 0)]):
                gains.add(name, rows[mine], partial(_offsets_at, before, batches[start:], mine))

    def _hold(self, gains: SegmentGains, decision: Decision, rows_since: int, own_age: int | None = None) -> None:
        number = self._lane.numbers.get(str(decision.segment))
        now = 0 if number is None else int(self._lane.bank.ages[number])
        gains.hold(decision, number, own_age or now, self.age - rows_since)

    def _with_errors(self, decision: Decision) -> Decision:
        """An alarm on the inputs comes before the labels, so all the errors that are known count as from before it."""
        if decision.performance or not (known := self._lane.performance(self._lane.numbers.get(str(decision.segment)))):
            return decision
        return decision._replace(performance=known._replace(before=known.before.plus(known.after), after=ErrorSums()))

    def _expiry(self, lifespan: Lifespan, offsets: dict[int, int]) -> Decision:
        status = self.status()
        alarm = Alarm(self.age, lifespan, status.evidence)
        return Decision(self.version, self.plan, alarm, None, offsets, status.changes, None, status.recent)

    def state(self) -> State:
        return {
            "version": self.version,
            "plan": self.plan.state(),
            "shuffle": self.shuffle.state(),
            "lane": self._lane.state(),
            "early_lane": self._early and [each.state() for each in self._early],
            "preparation": self._preparation.state(),
            "errors": self._errors.state(),
            "gains": self._gains and self._gains.state(),
            "decided": sorted(self._decided),
            "ready": [decision.state() for decision in self._ready],
        }

    def load_state(self, state: State) -> None:
        self.shuffle.load_state(state["shuffle"])
        self._lane.load_state(state["lane"])
        if self._early:
            self._early[0].load_state(state["early_lane"][0])
            self._early[1].load_state(state["early_lane"][1])
        self._preparation.load_state(state["preparation"])
        self._errors.load_state(state["errors"])
        self._decided = set(state["decided"])
        self._ready = [Decision.from_state(each, self.version, self.plan) for each in state["ready"]]
        if state["gains"]:
            gains = self._gains or SegmentGains(GainRule(0.0, RetrainWindow(DEFAULT_WINDOW)), self.plan, self._seed)
            gains.load_state(state["gains"], self.version)
            self._ready += [] if self._gains else gains.held  # `min_gain` was taken away


def _offsets_at(before: dict[int, int], batches: Batches, rows: Ints, index: int) -> dict[int, int]:
    return offsets_after(before, batches.rows[: batches.end_of(int(rows[index]))])
