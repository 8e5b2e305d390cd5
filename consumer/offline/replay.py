"""A monitor driven by a file: one partition, whose offsets are the rows' positions."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Literal, NamedTuple

import numpy as np

from consumer.common.errors import UserError
from consumer.common.words import counted
from consumer.config.table import with_flags
from consumer.offline.cautions import Caution, TrainingRows, slow_stream
from consumer.offline.file_monitor import FileMonitor
from consumer.offline.row_events import RowEvents
from consumer.offline.time_order import TimeOrder
from consumer.pipeline.blind_spots.reasons import BlindSpot, Why
from consumer.pipeline.dispatch import PARTIAL_WINDOW
from consumer.pipeline.drift.status import VersionStatus
from consumer.pipeline.monitor import Monitor, Outcome
from consumer.pipeline.ordering.progress import FINISHED
from consumer.pipeline.output.retrain_event import RetrainEvent
from consumer.tables import Row

REJECTED_ROWS_KEPT = 100

_CHUNK_ROWS, _CHUNK_BYTES = 5000, 4 << 20
_LONGEST_QUOTE = 300
_MANY_REJECTED = 0.25
_PASSING = (Why.MISSING_VALUES, Why.WINDOW, Why.LABELS_FULL, Why.VERSIONS)
"""These count even if they are over by the end of the file."""

Verdict = Literal["retrain", "keep", "inconclusive"]


class RejectedRow(NamedTuple):
    line: int
    reason: str
    detail: str
    content: str


@dataclass
class Replayed:
    tested: int = 0
    versions: list[VersionStatus] = field(default_factory=list)
    """The model versions in service at the end."""
    events: list[RetrainEvent] = field(default_factory=list)
    reasons: Counter[str] = field(default_factory=Counter)
    rejected_rows: list[RejectedRow] = field(default_factory=list)
    """The first `REJECTED_ROWS_KEPT`."""
    rows: int = 0
    was_sorted: bool = False
    """Whether the rows were put in the order of their times, so that their positions are not the file's."""
    cautions: list[Caution] = field(default_factory=list)

    @property
    def rejected(self) -> int:
        return self.reasons.total()

    @property
    def warnings(self) -> list[str]:
        return [caution.text for caution in self.cautions]

    @property
    def verdict(self) -> Verdict:
        if self.events and not any(caution.voids_alarm for caution in self.cautions):
            return "retrain"
        return "inconclusive" if any(caution.hides_alarm for caution in self.cautions) else "keep"


def replay_table(opened: FileMonitor, on_rows: Callable[[int], None]) -> Replayed:
    table, events, monitor, cautions = opened
    result, passed = Replayed(), dict[Why, BlindSpot]()
    order = TimeOrder(table, events.fields["time"]) if "time" in events.fields else None
    training = TrainingRows(monitor.bundle) if monitor.bundle else None
    monitor.on_scored = training.note if training else None
    for rows, payloads in chunks((order or table).rows(), events):
        start = result.rows
        rejections = monitor.accept(events.records(rows, payloads, np.arange(start, start + len(rows))))
        outcome = monitor.advance(dict.fromkeys(monitor.cursor.positions, FINISHED), 0.0)
        rejections = sorted(rejections + outcome.rejections, key=attrgetter("offset"))
        _note(result, Outcome(outcome.events, rejections), rows, start)
        result.rows += len(rows)
        passed |= passing_blind_spots(monitor)
        on_rows(len(rows))
    conclude(result, monitor, passed, str(table.path))
    result.cautions = [*(training.cautions() if training else ()), *result.cautions, *cautions]
    if order:
        result.was_sorted = order.was_sorted
        if order.was_sorted:
            result.cautions.append(Caution("The rows are not in the order of --time, so they were sorted."))
        result.cautions += slow_stream(monitor.settings, order.times)
    return result


def passing_blind_spots(monitor: Monitor) -> dict[Why, BlindSpot]:
    return {spot.reason: spot for spot in monitor.status().blind_spots if spot.reason in _PASSING}


def conclude(result: Replayed, monitor: Monitor, passed: dict[Why, BlindSpot], source: str) -> None:
    """Test what still waits, and add what the monitor could not judge."""
    result.events += monitor.finish().events
    status = monitor.status()
    result.tested, result.versions = status.counts["tested"], status.versions
    first = result.rejected_rows[0] if result.rejected else None
    if first and result.rejected >= result.rows and not result.tested:
        raise UserError(f"every row of {source} was rejected; on line {first.line}, {first.detail}")
    tests = monitor.stages.versions.serving()
    spots = [
        *status.blind_spots,
        *(passed[why] for why in passed.keys() - {each.reason for each in status.blind_spots}),
    ]
    if all((mismatch := test.coverage().mismatch) and mismatch.shares_none for test in tests) and tests:
        raise UserError(Caution.of(next(spot for spot in spots if spot.reason == Why.CLASSES)).text)
    result.cautions = list(map(Caution.of, spots))
    if first:
        text = f"rejected {counted(result.rejected, 'row')}, first at line {first.line}: {with_flags(first.detail)}"
        result.cautions.append(Caution(text, hides_alarm=result.rejected >= _MANY_REJECTED * result.rows))
    if left_out := status.counts[PARTIAL_WINDOW]:
        result.cautions.append(Caution(f"{counted(left_out, 'row')} of incomplete windows could not be tested."))
    if any(version.segments and version.segments.overflow_observations for version in status.versions):
        result.cautions.append(Caution("There are more segments than --max-segments, so the rest share one test."))
    if any(version.deferred and not version.gain for version in status.versions):
        text = "A change was found, but too few rows follow it to tell whether retraining would pay; see --min-gain."
        result.cautions.append(Caution(text, hides_alarm=True))


def chunks(source: Iterable[Row], events: RowEvents) -> Iterator[tuple[list[Row], list[bytes]]]:
    rows, payloads, size = [], [], 0
    for row in source:
        rows.append(row)
        payloads.append(payload := events.payload(row))
        size += len(payload)
        if len(rows) == _CHUNK_ROWS or size > _CHUNK_BYTES:
            yield rows, payloads
            rows, payloads, size = [], [], 0
    if rows:
        yield rows, payloads


def _note(result: Replayed, outcome: Outcome, rows: list[Row], start: int) -> None:
    result.events += outcome.events
    for rejection in outcome.rejections:
        row = rows[max(rejection.offset - start, 0)]
        reason, detail = (
            ("broken_row", f"the row {row.problem}") if row.problem else (rejection.reason.value, rejection.detail)
        )
        result.reasons[reason] += 1
        if len(result.rejected_rows) < REJECTED_ROWS_KEPT:
            content = (
                row.text.encode(errors="replace").decode()
                if row.text
                else ", ".join("" if cell is None else str(cell) for cell in row.cells)
            )
            result.rejected_rows.append(RejectedRow(row.line, reason, detail, content[:_LONGEST_QUOTE]))
