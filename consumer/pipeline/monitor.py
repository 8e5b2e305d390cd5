"""One monitor: the steps from bytes to a retrain event, joined."""

import secrets
from collections import Counter
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from itertools import compress
from typing import NamedTuple

import numpy as np

from consumer.bundles.bundle import Bundle
from consumer.config.monitor import LabelSettings, MonitorSettings
from consumer.decoding.records import LABELS, Reason, Records, Rejection
from consumer.pipeline.drift.decision import Tracer, VersionStatus
from consumer.pipeline.drift.gain.check import GainRule
from consumer.pipeline.drift.late_labels import LateLabelsTest, restore_test
from consumer.pipeline.drift.plan import Plan
from consumer.pipeline.drift.version_test import VersionTest
from consumer.pipeline.drift.versions import Versions
from consumer.pipeline.intake.block import Block, DeadLetter
from consumer.pipeline.intake.intake import Intake
from consumer.pipeline.labels.join import Join
from consumer.pipeline.ordering.cursor import Cursor
from consumer.pipeline.ordering.dedupe import Dedupe
from consumer.pipeline.ordering.merge import Merge, Progress
from consumer.pipeline.ordering.shuffle import Clock
from consumer.pipeline.output.retrain_event import RetrainEvent, retrain_event
from consumer.pipeline.rows import Rows
from detectors.common.arrays import State

ANNOUNCED_KEPT = 1000
"""How many model versions are remembered to have had their event."""


class Outcome(NamedTuple):
    events: list[RetrainEvent]
    rejections: list[Rejection]


class Status(NamedTuple):
    versions: list[VersionStatus]
    """The model versions in service."""
    retrain_required: bool
    buffered: int
    counts: Counter[str]
    """Totals of `read`, `tested`, `unsampled`, `duplicate`, `lost`, `retrain` and each `Reason`, and the join's."""
    unjoined: tuple[int, int] | None
    """With late labels, how many observations and how many labels wait in the join."""
    estimates_due: int


class Monitor:
    """`accept` takes records in, and `advance` tests what is ready. Time is whatever clock the caller passes."""

    def __init__(self, settings: MonitorSettings, bundle: Bundle | None, seed: int | None = None) -> None:
        self.settings = settings
        self.seed = next(choice for choice in (seed, settings.seed, secrets.randbits(53)) if choice is not None)
        self.cursor = Cursor()
        self.merge = Merge(self.seed)
        self.counts: Counter[str] = Counter()
        self.tracer: Tracer | None = None
        self.joins_tail = False
        self.trainer: Executor | None = None
        self.may_refuse = False
        """Whether the last records accepted may yet be rejected, for a model version too many."""
        self._origin: dict[int, int] = {}
        self._announced: list[str] = []
        self._dedupe = Dedupe(settings.dedupe_window)
        self._versions = Versions(settings.max_versions, self._new_test)
        self._join = Join(settings.labels, settings.min_gain is not None) if settings.labels else None
        self._silence = self._advanced = 0.0
        self._use(bundle)

    def start_at(self, positions: Mapping[int, int]) -> None:
        self.cursor.positions, self._origin = dict(positions), dict(positions)

    def accept(self, records: Records) -> list[Rejection]:
        wanted, new = self.cursor.admit(records.partitions, records.offsets)
        taken = self._intake.take(records, np.flatnonzero(wanted))
        self.merge.add(taken.rows)
        self.may_refuse = not self._versions.is_settled_on(taken.rows.distinct_versions())
        self.counts.update(read=new, unsampled=taken.unsampled)
        self.counts.update(error.reason.value for error in taken.errors.values())
        return taken.rejections(records)

    def accept_blocks(self, blocks: Sequence[Block]) -> list[DeadLetter]:
        """`accept`, for records that a scorer has taken in. Blocks may overlap, but must leave no gap."""
        parts, dead_letters = [], list[DeadLetter]()
        for block in sorted(blocks, key=lambda block: block.partition):
            rows, scored, kept = block.rows, len(block.rows), len(block.rows) + len(block.unsampled)
            offsets = block.offsets()
            wanted, new = self.cursor.admit(np.full(len(offsets), block.partition), offsets)
            self.cursor.move(block.partition, block.end)
            rows = replace(rows, inputs=self._intake.scorer.align(rows.inputs, block.features))
            parts.append(rows if wanted.all() else rows[wanted[:scored]])
            dead_letters += compress(block.dead_letters, wanted[kept:])
            self.counts.update(read=new, unsampled=int(wanted[scored:kept].sum()))
        self.merge.add(Rows.join(parts))
        self.counts.update(dead_letter.reason.value for dead_letter in dead_letters)
        return dead_letters

    def advance(self, progress: Mapping[int, Progress], now: float, connected: bool = True) -> Outcome:
        merged = self.merge.release(progress)
        silent = connected and not (len(merged) or len(self.merge) or any(each.behind for each in progress.values()))
        # A long gap between two calls means that we were held up, which says nothing about the topics.
        self._silence = self._silence + min(now - self._advanced, 1.0) if silent else 0.0
        self._advanced = now
        return self._test(merged, now, flush=False)

    def finish(self) -> Outcome:
        """Test everything that waits, since no more is coming."""
        return self._test(self.merge.drain(), 0.0, flush=True)

    def replace_bundle(self, bundle: Bundle) -> Outcome:
        """Start a test for a new model. The caller must then read on from the cursor, which may have gone back.

        Rows still in the merge are read again and scored by the new bundle. Were they left to the old one, the new
        test would begin with only the partitions that lag, and could take that for a change. Observations that
        wait for a label belong to the old model, and go with it.
        """
        waiting = self.merge.drain()
        self.cursor.rewind(waiting.partitions, waiting.offsets)
        outcome = self.finish()
        self.counts["replaced"] += len(self._join.drop_observations()) if self._join else 0
        self._use(bundle)
        return outcome

    def status(self) -> Status:
        serving = self._versions.serving()
        return Status(
            versions=[test.status() for test in serving or [self._new_test(self._intake.version)]],
            retrain_required=any(test.version in self._announced for test in serving),
            buffered=len(self.merge) + sum(len(test.shuffle) for test in self._versions.tests.values()),
            counts=self.counts.copy(),
            unjoined=(len(self._join.observations), self._join.labels.findable) if self._join else None,
            estimates_due=self.estimates[1],
        )

    @property
    def found_features(self) -> list[str]:
        return self._intake.scorer.found.names

    @property
    def windows_cut_short(self) -> int:
        return sum(test.shuffle.cut_short for test in self._versions.tests.values())

    @property
    def estimates(self) -> tuple[int, int]:
        """How many estimates of the gain are done, and how many are due."""
        checks = [test.gain_check for test in self._versions.tests.values() if test.gain_check]
        return sum(check.estimates for check in checks), sum(len(check.requests) for check in checks)

    def _use(self, bundle: Bundle | None) -> None:
        self.plan = Plan.make(self.settings, bundle)
        self.bundle, self.gain_rule = bundle, GainRule.of(self.settings, bundle.training_rows if bundle else None)
        self._intake = Intake(self.settings, self.plan, bundle, self.seed)
        if bundle:
            self._versions.reset(bundle.version)

    def _new_test(self, version: str) -> VersionTest:
        kind = LateLabelsTest if self.settings.labels else VersionTest
        return kind(
            version, self.plan, self.settings.batch, self.seed, self._intake.scorer.calibration(), self.gain_rule
        )

    def _test(self, merged: Rows, now: float, flush: bool) -> Outcome:
        rows = self._dedupe.filter(merged)
        shares, retired, refused = self._versions.route(rows[rows.partitions < LABELS] if self._join else rows)
        labelled = self._labelled(rows)
        events, names = [], self._intake.scorer.input_names
        for test in [*retired, *self._versions.tests.values()]:
            clock = Clock(now, flush or test in retired, self.joins_tail, self.trainer)
            share = shares.get(test, rows[:0])
            early = None
            if isinstance(test, LateLabelsTest):
                early, share = test.watch(share, names, clock), labelled.pop(test.version, rows[:0])
            tested, decision = test.feed(share, names, clock, self.tracer)
            self.counts["tested"] += tested
            if (decision := decision or early) and decision.version not in self._announced:
                self._announced = [*self._announced, decision.version][-ANNOUNCED_KEPT:]
                events.append(retrain_event(self.settings, decision, self._origin))
        self.counts["replaced"] += sum(map(len, labelled.values()))
        self.counts.update({Reason.TOO_MANY_VERSIONS.value: len(refused)})
        self.counts.update(duplicate=len(merged) - len(rows), retrain=len(events))
        detail = f"{self.settings.max_versions} other model versions are in service; see max_versions"
        places = zip(refused.partitions.tolist(), refused.offsets.tolist(), strict=True)
        return Outcome(events, [Rejection(*place, Reason.TOO_MANY_VERSIONS, detail) for place in places])

    def _labelled(self, rows: Rows) -> dict[str, Rows]:
        """By model version, the scored observations that leave the join."""
        if not self._join:
            return {}
        rows, labels = self._join.add(rows, self._silence, self.counts)
        if len(rows):
            scores, outcomes = self._intake.scorer.finish(rows.scores, labels)
            rows = replace(rows, scores=scores, outcomes=outcomes)
        return {version: rows[rows.versions == np.array(version, object)] for version in set(rows.versions)}

    def abandon(self) -> Cursor:
        """Give up this test. The cursor goes back for all that was read but not tested, so none of it is lost."""
        batches = [test.shuffle.pending for test in self._versions.tests.values()]
        waiting = Rows.join([self.merge.drain(), *([self._join.drop_observations()] if self._join else batches)])
        self.cursor.rewind(waiting.partitions, waiting.offsets)
        return self.cursor

    def state(self) -> State:
        return {
            "seed": self.seed,
            "origin": sorted(self._origin.items()),
            "cursor": self.cursor.state(),
            "merge": self.merge.state(),
            "dedupe": self._dedupe.state(),
            "features": self._intake.scorer.found.state(),
            "join": self._join and self._join.state(),
            "versions": self._versions.state(),
            "announced": self._announced,
            "counts": dict(sorted((+self.counts).items())),
        }

    @classmethod
    def from_state(cls, state: State, settings: MonitorSettings, bundle: Bundle | None) -> "Monitor":
        monitor = cls(settings, bundle, state["seed"])
        monitor._origin = dict(state["origin"])
        monitor.cursor.load_state(state["cursor"])
        monitor.merge.load_state(state["merge"])
        monitor._dedupe.load_state(state["dedupe"])
        monitor._intake.scorer.found.load_state(state["features"])
        if state["join"]:
            monitor._join = monitor._join or Join(LabelSettings(topic=""))  # `state show` goes without the settings
            monitor._join.load_state(state["join"])
        restore = partial(restore_test, batch=settings.batch, seed=monitor.seed, rule=monitor.gain_rule)
        monitor._versions.load_state(state["versions"], restore)
        monitor._announced = state["announced"]
        monitor.counts = Counter(state["counts"])
        return monitor
