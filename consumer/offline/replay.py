"""A monitor driven by a file: one partition, whose offsets are the rows' positions."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from consumer.common.errors import UserError
from consumer.decoding.records import Records
from consumer.offline.row_events import RowEvents
from consumer.pipeline.drift.decision import VersionStatus
from consumer.pipeline.monitor import Monitor, Outcome
from consumer.pipeline.ordering.merge import Progress
from consumer.pipeline.output.retrain_event import RetrainEvent
from consumer.tables import Row, Table

REJECTED_ROWS_KEPT = 100

_CHUNK_ROWS, _CHUNK_BYTES = 5000, 4 << 20
_LONGEST_QUOTE = 300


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

    @property
    def rejected(self) -> int:
        return self.reasons.total()


def replay_table(table: Table, events: RowEvents, monitor: Monitor, on_rows: Callable[[int], None]) -> Replayed:
    result, start = Replayed(), 0
    for rows, payloads in chunks(table, events):
        offsets, zeros = np.arange(start, start + len(rows)), np.zeros(len(rows), np.int64)
        rejections = monitor.accept(Records(payloads, zeros, offsets, zeros))
        outcome = monitor.advance({0: Progress(False, start + len(rows))}, 0.0)
        _note(result, Outcome(outcome.events, sorted(rejections + outcome.rejections)), rows, start)
        start += len(rows)
        on_rows(len(rows))
    _note(result, monitor.finish(), [], start)
    result.tested, result.versions = monitor.counts["tested"], monitor.status().versions
    if result.rejected == start:
        first = result.rejected_rows[0]
        raise UserError(f"every row of {table.path} was rejected; on line {first.line}, {first.detail}")
    return result


def chunks(table: Table, events: RowEvents) -> Iterator[tuple[list[Row], list[bytes]]]:
    rows, payloads, size = [], [], 0
    for row in table.rows():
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
        row = rows[rejection.offset - start]
        reason, detail = (
            ("broken_row", f"the row {row.problem}") if row.problem else (rejection.reason.value, rejection.detail)
        )
        result.reasons[reason] += 1
        if len(result.rejected_rows) < REJECTED_ROWS_KEPT:
            content = row.text if row.problem else ", ".join("" if cell is None else str(cell) for cell in row.cells)
            result.rejected_rows.append(RejectedRow(row.line, reason, detail, content[:_LONGEST_QUOTE]))
