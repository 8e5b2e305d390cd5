"""Taking one poll's merged rows through the join, and to their model versions' tests."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from consumer.decoding.records import LABELS
from consumer.pipeline.drift.context import Arrivals, StepContext
from consumer.pipeline.drift.decision import Decision
from consumer.pipeline.drift.driver import drive
from consumer.pipeline.drift.version_test import VersionTest
from consumer.pipeline.drift.versions import Routing
from consumer.pipeline.rows import Rows
from consumer.pipeline.stages import Stages

PARTIAL_WINDOW = "partial_window"


class _Part(NamedTuple):
    """Rows in which no test starts after the first. A row's position is its index among them, labels included."""

    rows: Rows
    observations: Arrivals
    routing: Routing
    is_last: bool

    def was_replaced(self, version: str, position: int) -> bool:
        observations = int(np.searchsorted(self.observations.positions, position, side="right"))
        return self.routing.was_replaced(version, observations)


class Dispatch:
    """The decisions are those that polls of one record each would bring, and they come in the same order.

    For that, the rows are cut wherever a new version's test starts, and each keeps its position among the others.
    """

    def __init__(self, stages: Stages, context: StepContext, silence: float) -> None:
        """`silence` is for how many seconds the topics have had nothing new."""
        self._stages = stages
        self._context = context
        self._silence = silence

    def run(self, rows: Rows, publish: Callable[[Decision], None]) -> Rows:
        """Returns the observations that were refused, for a model version too many."""
        refused = []
        while True:
            part = self._next_part(rows)
            for decision in self._test(part):
                publish(decision)
            refused.append(part.observations.rows[part.routing.refused])
            if part.is_last:
                return Rows.join(refused)
            rows = rows[len(part.rows) :]

    def _next_part(self, rows: Rows) -> _Part:
        observations = Arrivals(rows, np.arange(len(rows)))
        if self._stages.join:
            observations = observations.take(np.flatnonzero(rows.partitions < LABELS))
        begins_with_label = len(observations.rows) > 0 and observations.positions[0] > 0
        routing = self._stages.versions.route(observations.rows, may_start_test=not begins_with_label)
        if routing.taken == len(observations.rows):
            return _Part(rows, observations, routing, is_last=True)
        end = int(observations.positions[routing.taken])
        routed = Arrivals(observations.rows[: routing.taken], observations.positions[: routing.taken])
        return _Part(rows[:end], routed, routing, is_last=False)

    def _test(self, part: _Part) -> list[Decision]:
        versions = self._stages.versions
        none = Arrivals(part.rows[:0], np.empty(0, np.int64))
        decisions = []
        if retired := part.routing.retired:
            decisions += self._drive(retired, none, none, part, flush=True)
        labelled = self._join(part)
        later = []
        for version, test in versions.tests.items():
            arrived = part.observations.take(part.routing.shares[version]) if version in part.routing.shares else none
            with_labels = labelled.pop(version, none) if self._stages.join else arrived
            is_over = part.is_last and test.shuffle.overdue and versions.is_replaced(version)
            later += self._drive(test, arrived, with_labels, part, flush=is_over)
        for version, orphans in labelled.items():
            versions.note_rows_of(version)
            self._stages.tally.counts["replaced"] += len(orphans.rows)
        return decisions + sorted(later, key=lambda decision: decision.position)

    def _drive(
        self, test: VersionTest, arrived: Arrivals, labelled: Arrivals, part: _Part, flush: bool
    ) -> list[Decision]:
        clock = self._context.clock
        clock = clock._replace(flush=flush or (clock.flush and part.is_last))
        if not len(arrived.rows) and not len(labelled.rows) and test.is_idle(clock):
            return []
        self._stages.versions.note_step(test)
        context = self._context._replace(
            clock=clock, last_position=len(part.rows), was_replaced=partial(part.was_replaced, test.version)
        )
        age, left_out = test.age, test.shuffle.left_out
        decisions = drive(test, arrived, labelled, context)
        self._stages.tally.counts.update({"tested": test.age - age, PARTIAL_WINDOW: test.shuffle.left_out - left_out})
        return decisions

    def _join(self, part: _Part) -> dict[str, Arrivals]:
        """By model version, the scored observations that leave the join."""
        stages = self._stages
        if not stages.join:
            return {}
        rows, labels, positions = stages.join.add(
            part.rows, self._silence if part.is_last else 0.0, stages.tally.counts
        )
        if not len(rows):
            return {}
        scores, outcomes = stages.intake.scorer.finish(rows.scores, labels)
        labelled = Arrivals(replace(rows, scores=scores, outcomes=outcomes), positions)
        return {version: labelled.take(places) for version, places in rows.places_by_version().items()}
