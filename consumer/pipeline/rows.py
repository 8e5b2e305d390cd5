"""Scored observations as columns: what moves between the steps of the pipeline."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, TypeVar

import numpy as np

from detectors.common.arrays import Bools, Floats, Ints, Objects, State
from detectors.common.values import Values

_Table = TypeVar("_Table", Floats, Values)
_MOST_RUNS = 256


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
        return cls(*(stacked(each) if each[0].ndim == 2 else np.concatenate(each) for each in columns))

    def __len__(self) -> int:
        return len(self.offsets)

    def __getitem__(self, rows: slice | Ints | Bools) -> "Rows":
        if isinstance(rows, slice):
            return Rows(*(column[rows] for column in vars(self).values()))
        indexes = np.flatnonzero(rows) if rows.dtype == bool else rows
        return Rows(*(column.take(indexes, axis=0) for column in vars(self).values()))

    def rest(self, start: int) -> "Rows":
        """The rows from `start` on. If they are the lesser part they are copied, so that the others can be freed."""
        return self[np.arange(start, len(self))] if 2 * start > len(self) else self[start:]

    def distinct_versions(self) -> list[str]:
        """In the order of their first rows."""
        versions = self.versions.tolist()
        return versions[:1] if versions and versions.count(versions[0]) == len(versions) else [*dict.fromkeys(versions)]

    def state(self) -> State:
        """Versions are coded in sorted order, so that the codes stay as they are when the first rows leave."""
        codes = {name: code for code, name in enumerate(sorted(self.distinct_versions()))}
        versions = np.zeros(len(self), np.int32)
        if len(codes) > 1:
            versions = np.fromiter(map(codes.__getitem__, self.versions), np.int32, len(self))
        return {**vars(self), "versions": versions, "version_names": list(codes)}

    @classmethod
    def from_state(cls, state: State) -> "Rows":
        versions = np.array(state["version_names"], object)[state["versions"]]
        state = {"outcomes": no_values(len(versions)), **state}  # format 1 has none
        return cls(**{**{field.name: state[field.name] for field in fields(cls)}, "versions": versions})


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
