"""The times of a replay's observations, for the report's axes."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from consumer.common.errors import UserError
from consumer.decoding.field_values import as_time
from consumer.decoding.records import BadEventError
from consumer.offline.file_monitor import FileMonitor
from consumer.offline.report.plot import LATEST_TIME

_MOST_COLUMNS, _IN_ORDER = 3, 0.9


class Clock:
    """Without --time the test goes by the rows' order, but a column of times in that order still dates the charts."""

    def __init__(self, opened: FileMonitor) -> None:
        self._table, self._is_given = opened.table, bool(opened.monitor.settings.fields.time)

    def times(self, rows: list[int], known: list[int]) -> list[int] | None:
        """In milliseconds, or None if there are none. `rows` count from 1, and `known` are the monitor's times."""
        if self._is_given:
            return known if _is_usable(known) else None
        for column in [each for each in self._table.columns if each.suspicion == "timestamp"][:_MOST_COLUMNS]:
            with suppress(UserError):
                if (times := self._read(column.name, rows)) and _is_usable(times):
                    return times
        return None

    def _read(self, name: str, rows: list[int]) -> list[int] | None:
        """A row with no time takes the next one's."""
        table, found = replace(self._table), dict[int, int]()
        column, wanted = table.require_times(name), sorted(set(rows), reverse=True)
        for number, row in enumerate(table.rows(), 1):
            with suppress(BadEventError):
                while wanted and wanted[-1] <= number and not row.problem:
                    found[wanted[-1]] = as_time(row.cells[column], name)
                    wanted.pop()
        times = list(found.values())
        if len(times) < max(2, _IN_ORDER * len(set(rows))) or np.mean(np.diff(times) >= 0) < _IN_ORDER:
            return None
        return [found.get(row, times[-1]) for row in rows]


def _is_usable(times: list[int]) -> bool:
    return 0 <= min(times) < max(times) < LATEST_TIME
