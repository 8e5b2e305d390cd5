"""A file's scores, in the file's order."""

from collections import Counter, deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from consumer.common.errors import UserError
from consumer.common.words import counted
from consumer.decoding.records import Records
from consumer.offline.file_monitor import FileMonitor
from consumer.offline.replay import chunks
from consumer.pipeline.drift.class_match import ClassMatch
from consumer.pipeline.rows import Rows
from detectors.common.classes import CLASS_PROBABILITY

FEWEST_ROWS, MOST_ROWS = 300, 1_000_000


class ScoredHistory(NamedTuple):
    rows: Rows
    """The scored rows. Their offsets count the file's rows from 0."""
    timed: bool
    warnings: list[str]

    @property
    def rate(self) -> float | None:
        """Rows per second, if they have times."""
        span = self.rows.times[-1] - self.rows.times[0]
        return float(1000 * (len(self.rows) - 1) / span) if self.timed and span > 0 else None


def read_history(opened: FileMonitor, on_rows: Callable[[int], None]) -> ScoredHistory:
    table, events, monitor, _ = opened
    parts = deque[Rows]()
    kept = start = rejected = 0
    first = ""
    for rows, payloads in chunks(table.rows(), events):
        zeros = np.zeros(len(rows), np.int64)
        if rejections := monitor.accept(Records(payloads, zeros, np.arange(start, start + len(rows)), zeros)):
            first = first or f"line {rows[rejections[0].offset - start].line}: {rejections[0].detail}"
        parts.append(monitor.merge.drain())
        start += len(rows)
        rejected += len(rejections)
        kept += len(parts[-1])
        while kept - len(parts[0]) >= MOST_ROWS:
            kept -= len(parts.popleft())
        on_rows(len(rows))
    warnings = list(table.notes)
    if rejected:
        warnings.append(f"rejected {counted(rejected, 'row')}, first at {first}")
    if kept < start - rejected:
        warnings.append(f"only the last {kept:,} rows are used")
    scored = Rows.join(list(parts))
    if len(versions := Counter(scored.versions)) > 1:
        [(version, count)] = versions.most_common(1)
        scored = scored[scored.versions == np.array(version, object)]
        warnings.append(f"only the {count:,} rows of the commonest model_version, {version}, are used")
    if len(scored) < FEWEST_ROWS:
        why = f" (first rejected at {first})" if rejected else ""
        raise UserError(f"too few rows to tune on: {len(scored)} are usable{why}, and {FEWEST_ROWS} are needed")
    if monitor.plan.signal == CLASS_PROBABILITY:
        (match := ClassMatch()).add(scored.outcomes)
        if match.mismatch:
            raise UserError("the labels and the predictions do not name the classes alike; give --classes")
    timed = "time" in events.fields
    if timed and np.mean(np.diff(scored.times) < 0) > 0.1:
        raise UserError(f"the rows of {table.path} are not in the order of their times; sort them by that column")
    scored.times.sort()  # a few wrongly dated rows take their neighbours' time
    scored.times.clip(scored.times[15], scored.times[-16], out=scored.times)
    return ScoredHistory(scored, timed, warnings)
