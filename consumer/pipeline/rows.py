"""Scored observations as columns: what moves between the steps of the pipeline."""

import zlib
from collections.abc import Collection, Sequence
from dataclasses import dataclass, fields
from typing import Any, TypeVar

import numpy as np

from detectors.common.arrays import Bools, Floats, Ints, Objects, State
from detectors.common.values import Values

_Table = TypeVar("_Table", Floats, Values)
_MOST_RUNS = 256

REQUEST = "\0request"
"""The version of a row that holds only a request's features, and waits for its response."""

ANY_VERSION = 0
"""In place of one of `Rows.version_codes`, where a saved state does not hold it."""


@dataclass(frozen=True)
class Rows:
    """One array per field, with an entry per observation. Indexing selects observations."""

    partitions: Ints
    offsets: Ints
    times: Ints
    """Event time, in milliseconds."""
    ids: Ints
    """A digest of the event's id, or 0."""
    versions: Objects
    scores: Floats
    """Shape (rows, folds). Before a join, a label's row holds the label, and an observation's the folds' outputs."""
    inputs: Values
    """Shape (rows, inputs). Rows from before a feature was first seen lack its column."""
    outcomes: Values
    """As `outcomes_of` gives them. There are no columns until the label is known."""
    segments: Objects | None = None
    """None unless `fields.segment` is set."""

    @classmethod
    def none(cls) -> "Rows":
        empty = np.empty(0, np.int64)
        return cls(empty, empty, empty, empty, np.empty(0, object), np.empty((0, 0)), no_values(), no_values())

    @classmethod
    def join(cls, parts: Sequence["Rows"]) -> "Rows":
        parts = [part for part in parts if len(part)]
        if len(parts) <= 1:
            return parts[0] if parts else cls.none()
        columns: list[Any] = [*zip(*(vars(part).values() for part in parts), strict=True)]
        return cls(*map(_joined, columns))

    def __len__(self) -> int:
        return len(self.offsets)

    def __getitem__(self, rows: slice | Ints | Bools) -> "Rows":
        columns = [column for column in vars(self).values() if column is not None]
        if isinstance(rows, slice):
            return Rows(*(column[rows] for column in columns))
        indexes = np.flatnonzero(rows) if rows.dtype == bool else rows
        return Rows(*(column.take(indexes, axis=0) for column in columns))

    def rest(self, start: int) -> "Rows":
        """The rows from `start` on. If they are the lesser part they are copied, so that the others can be freed."""
        return self[np.arange(start, len(self))] if 2 * start > len(self) else self[start:]

    def distinct_versions(self) -> list[str]:
        """In the order of their first rows."""
        versions = self.versions.tolist()
        return versions[:1] if versions and versions.count(versions[0]) == len(versions) else [*dict.fromkeys(versions)]

    def places_by_version(self) -> dict[str, Ints]:
        versions = self.distinct_versions()
        if len(versions) == 1:
            return {versions[0]: np.arange(len(self))}
        return {version: np.flatnonzero(self.versions == np.array(version, object)) for version in versions}

    def version_codes(self) -> Ints:
        """A number above 0 for each row's version."""
        codes = {name: 1 + zlib.crc32(name.encode()) for name in self.distinct_versions()}
        if len(codes) == 1:
            return np.full(len(self), codes.popitem()[1])
        return np.fromiter(map(codes.__getitem__, self.versions.tolist()), np.int64, len(self))

    def state(self) -> State:
        state = {**vars(self), **_coded("version", self.versions, self.distinct_versions())}
        if self.segments is not None:
            state |= _coded("segment", self.segments, set(self.segments.tolist()))
        return state

    @classmethod
    def from_state(cls, state: State) -> "Rows":
        state = dict(state)
        for name in ("version", "segment"):
            if state[f"{name}s"] is not None:
                state[f"{name}s"] = np.array(state[f"{name}_names"], object)[state[f"{name}s"]]
        return cls(**{field.name: state[field.name] for field in fields(cls)})


def _coded(name: str, texts: Objects, distinct: Collection[str]) -> State:
    """Texts are coded in sorted order, so that the codes stay as they are when the first rows leave."""
    codes = {text: code for code, text in enumerate(sorted(distinct))}
    coded = np.zeros(len(texts), np.int32)
    if len(codes) > 1:
        coded = np.fromiter(map(codes.__getitem__, texts), np.int32, len(texts))
    return {f"{name}s": coded, f"{name}_names": list(codes)}


def _joined(parts: Sequence[Any]) -> Any:
    if parts[0] is None:
        return None
    return stacked(parts) if parts[0].ndim == 2 else np.concatenate(parts)


def by_partition(partitions: Ints) -> list[tuple[int, slice | Ints]]:
    """Each partition, and where its entries are. Records mostly come in one run per partition."""
    if not len(partitions):
        return []
    edges = [0, *(np.flatnonzero(partitions[1:] != partitions[:-1])[:_MOST_RUNS] + 1).tolist(), len(partitions)]
    numbers = partitions[edges[:-1]].tolist()
    if len(set(numbers)) == len(numbers) <= _MOST_RUNS:
        return list(zip(numbers, map(slice, edges, edges[1:]), strict=True))
    order = np.argsort(partitions, kind="stable")
    return [
        (int(partitions[each[0]]), each) for each in np.split(order, np.flatnonzero(np.diff(partitions[order])) + 1)
    ]


def no_values(rows: int = 0) -> Values:
    return np.empty((rows, 0), np.float32)


def stacked(tables: Sequence[_Table]) -> _Table:
    """The tables one below the other, with NaN where one has fewer columns."""
    width = max(table.shape[1] for table in tables)
    return np.concatenate([widen(table, width) for table in tables])


def widen(values: _Table, width: int) -> _Table:
    """Add columns of NaN."""
    lacking = width - values.shape[1]
    if lacking <= 0:
        return values
    return np.pad(values, ((0, 0), (0, lacking)), constant_values=np.nan)
