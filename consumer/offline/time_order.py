"""Reading a table's rows in the order of their times."""

import pickle
import tempfile
from array import array
from collections.abc import Iterator

import numpy as np

from consumer.decoding.field_values import as_time
from consumer.decoding.records import BadEventError
from consumer.tables import Row, Table
from detectors.common.arrays import Ints

_NEAR, _STRAYS = 100, 0.05
"""A file counts as in order if so small a share of its rows is further than so many rows from its place."""


class TimeOrder:
    """The rows wait in a temporary file, so a table need not fit in memory. One with no time follows the row before."""

    def __init__(self, table: Table, column: int) -> None:
        self._table, self._column = table, column
        self.times: Ints = np.empty(0, np.int64)
        """In rising order. This and `was_sorted` are set once `rows` has yielded a row."""
        self.was_sorted = False

    def rows(self) -> Iterator[Row]:
        times, starts = array("q"), array("q", [0])
        with tempfile.TemporaryFile() as spool:
            for row in self._table.rows():
                times.append(self._time(row, times[-1] if times else 0))
                starts.append(starts[-1] + spool.write(pickle.dumps(row)))
            order = np.argsort(np.array(times), kind="stable")
            self.times, places = np.array(times)[order], np.arange(len(order))
            self.was_sorted = bool(np.sum(np.abs(order - places) > _NEAR) > _STRAYS * len(order))
            for index in (order if self.was_sorted else places).tolist():
                spool.seek(starts[index])
                yield pickle.loads(spool.read(starts[index + 1] - starts[index]))  # our own bytes

    def _time(self, row: Row, before: int) -> int:
        try:
            return before if row.problem else as_time(row.cells[self._column], "")
        except BadEventError:
            return before
