"""A file as the history that a backtest runs on."""

from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from consumer.bundles.training_set import TrainingSet, training_set
from consumer.common.errors import UserError
from consumer.decoding.field_values import as_time
from consumer.decoding.records import BadEventError
from consumer.tables import Cell, Row, Table
from detectors.common.arrays import Ints

FEWEST_ROWS, MOST_ROWS = 1000, 300_000


class BacktestHistory(NamedTuple):
    data: TrainingSet
    times: Ints | None
    """In milliseconds, ascending."""
    segments: Sequence[Cell] = ()


def read_history(
    table: Table,
    label: str,
    *,
    time: str | None,
    segment: str | None,
    classes: bool,
    chosen: Sequence[str],
    excluded: Sequence[str],
    own: bool,
) -> BacktestHistory:
    """`own` is whether the model is the user's, which gets the columns in the file's order."""
    column = table.require_times(time) if time else None
    segment_column = table.require(segment, "--segment") if segment else None
    rows = list(deque(table.rows(), MOST_ROWS))
    notes = list(table.notes)
    if table.row_count > MOST_ROWS:
        notes.append(f"only the last {MOST_ROWS:,} rows are used")
    drifting = [each.name for each in table.columns if each.suspicion and not chosen]
    drifting = [name for name in drifting if table.find(name) not in (table.find(label), table.find(time or ""))]
    notes += [f"the column {name!r} looks like an id or a time, and is left out; see --features" for name in drifting]
    times = {}
    if column is not None:
        times = {row.line: _time(table, row, column) for row in rows if not row.problem}
        rows.sort(key=lambda row: times.get(row.line, 0))
    unwanted = [*excluded, *drifting, *([time] if time else [])]
    data = training_set(
        replace(table, notes=notes), label, classes=classes, chosen=chosen, excluded=unwanted, keep_order=own, rows=rows
    )
    if len(data.labels) < FEWEST_ROWS:
        raise UserError(f"too few rows to backtest on: {len(data.labels):,} are usable, and {FEWEST_ROWS:,} are needed")
    segments = []
    if segment_column is not None:
        by_line = {row.line: row for row in rows}
        segments = [by_line[line].cells[segment_column] for line in data.lines]
    return BacktestHistory(data, np.array([times[line] for line in data.lines]) if time else None, segments)


def _time(table: Table, row: Row, column: int) -> int:
    try:
        return as_time(row.cells[column], table.columns[column].name)
    except BadEventError as error:
        raise UserError(f"on line {row.line} of {table.path}, {error.detail}") from None
