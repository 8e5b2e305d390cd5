"""The rows of many messages as a batch of events. The fast path reads their values without making JSON of them."""

import json
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import msgspec
import numpy as np

from consumer.config.paths import FieldPath
from consumer.decoding.columnar.matcher import FEW, Batch, Matcher
from consumer.decoding.columnar.matches import Matches
from consumer.decoding.messages.events import Events, nested
from consumer.decoding.messages.grid import Grid, flat
from detectors.common.arrays import Ints

_encode = msgspec.json.Encoder().encode


class RowBatch(Batch):
    """`counts` has each message's number of rows, and `message` gives its events.

    `tables` holds some of them already, each with the indexes of its messages. `singles` are the others'.
    """

    def __init__(
        self, counts: Ints, message: Callable[[int], Events], singles: list[int], tables: Sequence[tuple[Ints, Matches]]
    ) -> None:
        self._counts, self._message, self._singles, self._tables = counts, message, singles, tables
        self._firsts = np.cumsum(counts) - counts
        self.owners: Ints = np.arange(len(counts)).repeat(counts)
        self.rows: Ints = np.arange(len(self.owners)) - self._firsts[self.owners]
        """Each event's message, and its place in that."""

    def __len__(self) -> int:
        return len(self.rows)

    def payload(self, position: int) -> bytes:
        return _as_json(self._message(int(self.owners[position])), int(self.rows[position]))

    def match(self, matcher: Matcher) -> list[Matches]:
        groups, left = defaultdict[object, list[int]](list), list[int]()
        found = [replace(table, positions=self._positions(members)) for members, table in self._tables]
        for index in self._singles:
            columns, shared, *_ = self._message(index)
            forms = [(each.form, len(each.parts)) if type(each) is Grid else None for each in columns.values()]
            groups[(*columns, *forms, *shared)].append(index)
        for members in groups.values():
            if self._counts[members].sum() >= FEW and (matches := self._table(members)):
                found.append(matches)
            else:
                left += members
        payloads = [_as_json(each, row) for each in map(self._message, sorted(left)) for row in range(each.rows)]
        return found + matcher.match_some(payloads, self._positions(np.sort(left))) if left else found

    def _positions(self, members: Ints) -> Ints:
        counts = self._counts[members]
        return np.asarray(np.arange(counts.sum()) + (self._firsts[members] - np.cumsum(counts) + counts).repeat(counts))

    def _table(self, members: list[int]) -> Matches | None:
        """Of messages that have the same fields in the same form. None if their values differ in shape."""
        messages, counts = list(map(self._message, members)), self._counts[members]
        owners, shapes, tables = np.arange(len(members)).repeat(counts), dict[FieldPath, Any](), list[Matches]()
        grids = {path: Grid.of([each.shared[path] for each in messages]) for path in messages[0].shared}
        grids |= {path: _stacked([each.columns[path] for each in messages]) for path in messages[0].columns}
        for path, grid in grids.items():
            if grid is None or (mine := grid.tables()) is None:
                return None
            shapes[path] = grid.form.shape(sum(table.kinds.shape[1] for table in tables))
            tables += mine if path in messages[0].columns else [table.take(owners) for table in mine]
        positions = self._positions(np.array(members))
        return Matches.beside(nested(shapes), positions, tables) if tables and () not in shapes else None


def _stacked(columns: list[Any]) -> Grid | None:
    return Grid.stacked(columns) if type(columns[0]) is Grid else Grid.of(flat(columns))


def _as_json(message: Events, row: int) -> bytes:
    event = nested({**message.shared, **{path: column[row] for path, column in message.columns.items()}})
    try:
        return _encode(event)
    except UnicodeEncodeError:  # half of a surrogate pair, which matters only if the field is needed
        return json.dumps(event).encode()
