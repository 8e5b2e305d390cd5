"""A replay's tested rows, kept in a temporary file: the report's figures depend on a change point found later."""

import pickle
import tempfile
import weakref
from collections.abc import Iterator, Sequence

import numpy as np

from consumer.pipeline.rows import Rows
from detectors.common.arrays import Ints


class Spool:
    def __init__(self) -> None:
        self._chunks = 0
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 (it lives as long as this object)
        weakref.finalize(self, self._file.close)

    def note(self, rows: Rows) -> None:
        """Takes whole batches, and undoes their shuffle."""
        if len(rows):
            pickle.dump(rows[np.argsort(rows.offsets)], self._file)
            self._chunks += 1

    def chunks(self) -> Iterator[Rows]:
        self._file.seek(0)
        return (pickle.load(self._file) for _ in range(self._chunks))  # our own bytes


class Observations:
    """Those of one model version, or of one segment of it, numbered from 1 as its events number them."""

    def __init__(self, spool: Spool, version: str, segment: str | None) -> None:
        self._spool, self._version, self._segment = spool, version, segment
        self.count = sum(len(rows) for _, rows in self.chunks())

    def chunks(self) -> Iterator[tuple[Ints, Rows]]:
        """The rows with their numbers."""
        first = 1
        for rows in self._spool.chunks():
            wanted = rows.versions == np.array(self._version, object)
            if self._segment is not None:
                wanted &= rows.segments == np.array(self._segment, object)
            if count := int(wanted.sum()):
                yield np.arange(first, first + count), rows[wanted]
                first += count

    def places(self, numbers: Sequence[int]) -> tuple[list[int], list[int]]:
        """These observations' rows, counted from 1, and their times in milliseconds."""
        wanted = np.clip(numbers, 1, self.count)
        found = np.zeros((2, len(wanted)), np.int64)
        for known, rows in self.chunks():
            here = (known[0] <= wanted) & (wanted <= known[-1])
            found[:, here] = np.stack([rows.offsets + 1, rows.times])[:, wanted[here] - known[0]]
        return found[0].tolist(), found[1].tolist()
