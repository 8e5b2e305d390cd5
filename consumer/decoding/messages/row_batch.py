"""The rows of many messages as a batch of events. The fast path reads their values without making JSON of them."""

import json
from collections import defaultdict
from collections.abc import Sequence
from itertools import chain
from typing import Any

import msgspec
import numpy as np

from consumer.config.paths import FieldPath
from consumer.decoding.columnar.matcher import FEW, Batch, Matcher
from consumer.decoding.columnar.matches import Matches
from consumer.decoding.messages.events import Events
from consumer.decoding.messages.grid import Grid
from detectors.common.arrays import Ints

_encode = msgspec.json.Encoder().encode


class RowBatch(Batch):
    def __init__(self, messages: Sequence[Events]) -> None:
        self._messages = messages
        self.counts = np.array([each.rows for each in messages], np.int64)
        self._firsts = np.cumsum(self.counts) - self.counts
        self._owners = np.arange(len(messages)).repeat(self.counts)
        self.rows: Ints = np.arange(len(self._owners)) - self._firsts[self._owners]
        """Each event's place in its message."""

    def __len__(self) -> int:
        return len(self.rows)

    def payload(self, position: int) -> bytes:
        return _as_json(self._messages[self._owners[position]], int(self.rows[position]))

    def match(self, matcher: Matcher) -> list[Matches]:
        groups, found, is_left = defaultdict[object, list[int]](list), [], np.ones(len(self._messages), bool)
        for index, (columns, shared, *_) in enumerate(self._messages):
            forms = [(each.form, len(each.parts)) if type(each) is Grid else None for each in columns.values()]
            groups[(*columns, *forms, *shared)].append(index)
        for members in groups.values():
            if self.counts[members].sum() >= FEW and (matches := self._table(members)):
                found.append(matches)
                is_left[members] = False
        if not is_left.any():
            return found
        left = [self._messages[index] for index in np.flatnonzero(is_left).tolist()]
        payloads = [_as_json(message, row) for message in left for row in range(message.rows)]
        return found + matcher.match_some(payloads, np.flatnonzero(is_left[self._owners]))

    def _table(self, members: list[int]) -> Matches | None:
        """Of messages that have the same fields in the same form. None if their values differ in shape."""
        messages, counts = [self._messages[index] for index in members], self.counts[members]
        owners, shapes, tables = np.arange(len(members)).repeat(counts), dict[FieldPath, Any](), list[Matches]()
        grids = {path: Grid.of([each.shared[path] for each in messages]) for path in messages[0].shared}
        grids |= {path: _stacked([each.columns[path] for each in messages]) for path in messages[0].columns}
        for path, grid in grids.items():
            if grid is None or (mine := grid.tables()) is None:
                return None
            shapes[path] = grid.form.shape(sum(table.kinds.shape[1] for table in tables))
            tables += mine if path in messages[0].columns else [table.take(owners) for table in mine]
        positions = np.arange(len(owners)) + (self._firsts[members] - np.cumsum(counts) + counts)[owners]
        return Matches.beside(_nested(shapes), positions, tables) if tables and () not in shapes else None


def _stacked(columns: list[Any]) -> Grid | None:
    return Grid.stacked(columns) if type(columns[0]) is Grid else Grid.of(list(chain.from_iterable(columns)))


def _as_json(message: Events, row: int) -> bytes:
    event = _nested({**message.shared, **{path: column[row] for path, column in message.columns.items()}})
    try:
        return _encode(event)
    except UnicodeEncodeError:  # half of a surrogate pair, which matters only if the field is needed
        return json.dumps(event).encode()


def _nested(values: dict[FieldPath, Any]) -> Any:
    """A path that runs through an array or a string finds its value in that already."""
    root: dict[str, Any] = {"": {}}
    for path in sorted(values, key=len):
        node, keys = root, ("", *path)
        for key in keys[:-1]:
            if not isinstance(node := node.setdefault(key, {}), dict):
                break
        else:
            node[keys[-1]] = values[path]
    return root[""]
