"""One monitor: the steps from bytes to a retrain event, joined."""

import math
import secrets
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from consumer.bundles.bundle import Bundle
from consumer.config.monitor import MonitorSettings
from consumer.decoding.records import Reason, Records, Rejection
from consumer.pipeline.dispatch import Dispatch
from consumer.pipeline.drift.context import StepContext, Tracer
from consumer.pipeline.drift.decision import Decision
from consumer.pipeline.drift.plan import Plan
from consumer.pipeline.intake.block import DeadLetter, ScoredBlock
from consumer.pipeline.ordering.cursor import Cursor
from consumer.pipeline.ordering.progress import Progress
from consumer.pipeline.ordering.shuffle import Clock
from consumer.pipeline.output.retrain_event import Context, RetrainEvent, retrain_event
from consumer.pipeline.rows import Rows
from consumer.pipeline.stages import Stages
from consumer.pipeline.status import Status as Status
from detectors.common.arrays import State


class Outcome(NamedTuple):
    events: list[RetrainEvent]
    rejections: list[Rejection]


class Monitor:
    """`accept` takes records in, and `advance` tests what is ready. Time is whatever clock the caller passes."""

    def __init__(self, settings: MonitorSettings, bundle: Bundle | None, seed: int | None = None) -> None:
        self.settings = settings
        self.seed = next(choice for choice in (seed, settings.seed, secrets.randbits(53)) if choice is not None)
        self.stages = Stages(settings, bundle, self.seed)
        self.cursor = self.stages.cursor
        self.merge = self.stages.merge
        self.tracer: Tracer | None = None
        self.on_scored: Callable[[Rows], None] | None = None
        self.joins_tail = False
        self.trainer: Executor | None = None
        self.while_waiting: Callable[[], None] = lambda: None
        """Called between estimates of the gain, while a step has to wait for them."""
        self.may_refuse = False
        """Whether the last records accepted may yet be rejected, for a model version too many."""
        self._silence = self._advanced = 0.0
        self._finished = False

    @property
    def plan(self) -> Plan:
        return self.stages.plan

    @property
    def bundle(self) -> Bundle | None:
        return self.stages.bundle

    @property
    def counts(self) -> Counter[str]:
        return self.stages.tally.counts

    @property
    def found_features(self) -> list[str]:
        return self.stages.intake.scorer.found.names

    @property
    def windows_cut_short(self) -> int:
        return sum(test.shuffle.cut_short for test in self.stages.versions.tests.values())

    @property
    def estimates_due(self) -> int:
        """How many estimates of the gain have yet to come in."""
        return self.stages.versions.estimates_due

    def status(self) -> Status:
        return Status.of(self.stages, self._finished)

    def start_at(self, positions: Mapping[int, int]) -> None:
        self.cursor.positions = dict(positions)
        self.stages.announcer.origin = dict(positions)

    def accept(self, records: Records) -> list[Rejection]:
        wanted, new = self.cursor.admit(records.partitions, records.offsets)
        taken = self.stages.intake.take(records, np.flatnonzero(wanted))
        self.merge.add(taken.rows)
        used = set(taken.sources.tolist()) if taken.errors else ()
        for index in list(taken.errors):
            if not self.cursor.is_first_rejection(
                int(records.partitions[index]), int(records.offsets[index]), index in used
            ):
                del taken.errors[index]
        self.may_refuse = not self.stages.versions.is_settled_on(taken.rows.distinct_versions())
        self.counts["read"] += new
        self.stages.tally.add_taken(taken, records)
        if self.on_scored:
            self.on_scored(taken.rows)
        return taken.rejections(records)

    def accept_blocks(self, blocks: Sequence[ScoredBlock]) -> list[DeadLetter]:
        """`accept`, for records that a scorer has taken in. Blocks may overlap, but must leave no gap."""
        parts, dead_letters, intake = [], list[DeadLetter](), self.stages.intake
        for whole in sorted(blocks, key=lambda block: block.partition):
            offsets, learnt = whole.offsets(), whole.learnt
            wanted, new = self.cursor.admit(np.full(len(offsets), whole.partition), offsets)
            self.cursor.move(whole.partition, whole.end)
            block = whole if wanted.all() else whole.only(offsets[wanted])
            if block.dead_letters:
                used, is_first = set(block.rows.offsets.tolist()), self.cursor.is_first_rejection
                new_ones = [each for each in block.dead_letters if is_first(*each[:2], each.offset in used)]
                block = replace(block, dead_letters=new_ones)
            parts.append(replace(block.rows, inputs=intake.scorer.align(block.rows.inputs, learnt.features)))
            intake.scorer.found.adopt((), learnt.unread_features)
            intake.classes.adopt(learnt.classes)
            dead_letters += block.dead_letters
            self.counts["read"] += new
            self.stages.tally.add_block(block)
        self.merge.add(Rows.join(parts))
        return dead_letters

    def advance(self, progress: Mapping[int, Progress], now: float, connected: bool = True) -> Outcome:
        # A long gap between two calls means that we were held up, which says nothing about the topics.
        seconds = min(now - self._advanced, 1.0) if connected else 0.0
        self._advanced = now
        merged = self.merge.release(progress, seconds)
        silent = connected and not (len(merged) or len(self.merge) or any(each.behind for each in progress.values()))
        self._silence = self._silence + seconds if silent else 0.0
        return self._test(merged, now, flush=False)

    def finish(self) -> Outcome:
        """Test everything that waits, since no more is coming."""
        self._silence = math.inf
        self._finished = True
        return self._test(self.merge.drain(), 0.0, flush=True)

    def replace_bundle(self, bundle: Bundle) -> Outcome:
        """Start a test for a new model. The caller must then read on from the cursor, which may have gone back.

        Rows still in the merge are read again and scored by the new bundle. Were they left to the old one, the new
        test would begin with only the partitions that lag, and could take that for a change. Observations that
        wait for a label belong to the old model, and go with it.
        """
        waiting, join = self.merge.drain(), self.stages.join
        self.cursor.rewind(waiting.partitions, waiting.offsets)
        outcome = self._test(Rows.none(), 0.0, flush=True, replaced=True)
        self.counts["replaced"] += len(join.drop_observations()) if join else 0
        self.stages.use(bundle)
        return outcome

    def abandon(self) -> Cursor:
        """Give up this test. The cursor goes back for all that was read but not tested, so none of it is lost."""
        stages = self.stages
        untested = [self.merge.drain()]
        if stages.pairing:
            untested.append(stages.pairing.drop())
        if stages.join:
            untested.append(stages.join.drop_observations())
        else:
            untested += [test.shuffle.pending for test in stages.versions.tests.values()]
        for rows in untested:
            self.cursor.rewind(rows.partitions, rows.offsets)
        return self.cursor

    def _test(self, merged: Rows, now: float, flush: bool, replaced: bool = False) -> Outcome:
        """With `replaced`, the bundle is about to be."""
        stages = self.stages
        if len(merged) and stages.announcer.first_time is None:
            stages.announcer.first_time = int(merged.times[0])
        if stages.pairing:
            merged = stages.pairing.add(merged, stages.intake.scorer.output_columns, self._silence, self.counts)
        rows = stages.dedupe.filter(merged)
        context = StepContext(
            clock=Clock(now, flush, self.joins_tail),
            input_names=stages.intake.scorer.input_names,
            trainer=self.trainer,
            while_waiting=self.while_waiting,
            tracer=self.tracer,
        )
        events: list[RetrainEvent] = []

        def publish(decision: Decision) -> None:
            events.append(self._event(decision._replace(replaced=True) if replaced else decision))

        refused = Dispatch(stages, context, self._silence).run(rows, publish)
        self.counts.update({Reason.TOO_MANY_VERSIONS.value: len(refused)})
        self.counts.update(duplicate=len(merged) - len(rows), retrain=len(events))
        detail = f"{self.settings.max_versions} other model versions are in service; see max_versions"
        places = dict.fromkeys(zip(refused.partitions.tolist(), refused.offsets.tolist(), strict=True))
        return Outcome(events, [Rejection(*place, Reason.TOO_MANY_VERSIONS, detail) for place in places])

    def _event(self, decision: Decision) -> RetrainEvent:
        announcer, code = self.stages.announcer, decision.class_code
        context = Context(
            id=announcer.announce(decision),
            part_of=announcer.id_of(decision._replace(segment=None)) if decision.is_part else None,
            class_name=None if code is None else self.stages.intake.classes.name_of(code),
        )
        return retrain_event(self.settings, decision, context)

    def state(self) -> State:
        return self.stages.state()

    @classmethod
    def from_state(cls, state: State, settings: MonitorSettings, bundle: Bundle | None) -> "Monitor":
        monitor = cls(settings, bundle, state["seed"])
        monitor.stages.load_state(state)
        return monitor
