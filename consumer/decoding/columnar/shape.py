"""The shape that a stream's events have in common, learnt from examples. A key that an event lacks is `MISSING`."""

from collections.abc import Iterator, Sequence
from itertools import count
from typing import Any

import numpy as np

from consumer.config.paths import FieldPath
from consumer.decoding.columnar.matches import Matches, gaps_of
from consumer.decoding.json.tokens import MISSING
from consumer.decoding.nested import AVRO_TYPES, SHORT_ARRAY
from consumer.tables.names import name_key

SKIPPED = -1
"""In place of a gap's number, for a value that no setting points to. It is checked, and not read."""

DEEPEST = 8
_MOST_GAPS = 4200
_SCALAR, _NULL, _UNWANTED = "scalar", "null", "unwanted"
"""The leaves of the tree that is learnt. A null may yet turn out to stand for an object or an array."""


class _MisfitError(Exception):
    """No one shape can stand for this example and the earlier ones."""


class Shape:
    """`paths` say what is wanted: all that lies on the way to one of them, or below it."""

    def __init__(self, paths: Sequence[FieldPath]) -> None:
        self._paths = [tuple(map(name_key, path)) for path in paths]
        self._tree: Any = {}
        self.whole: dict[str, Any] = {}
        """The event with a gap's number, or `SKIPPED`, for each value."""
        self.gaps = 0
        self._wanted: dict[str, Any] = {}
        self._wrappers: list[list[list[int]]] = []

    def learn(self, examples: Sequence[dict[str, Any]]) -> bool:
        """Returns whether the shape has grown. An array takes the length that most of the examples have."""
        before, lengths = self._tree, [frozenset(_lengths(each, (), self._paths)) for each in examples]
        for _, example in sorted(zip(lengths, examples, strict=True), key=lambda pair: -lengths.count(pair[0])):
            try:
                tree = self._merged(self._tree, example, self._paths, 0)
            except _MisfitError:
                continue
            if tree != self._tree and len(gaps_of(_numbered(tree, count()))) <= _MOST_GAPS:
                self._tree = tree
        if self._tree is before:
            return False
        numbers = count()
        self.whole = _numbered(self._tree, numbers)
        self.gaps, self._wanted = next(numbers), _without_skipped(self.whole)
        self._wrappers = list(_wrappers(self._wanted))
        return True

    def matches(self, *tables: Any, may_be_empty: bool) -> Matches:
        """The events in these tables, but for those that the shape would misread.

        An object with the one key `double` or `long` stands for that key's value, and a shape cannot say that only some
        events do so. `may_be_empty` tells whether the scanner lets `{}` pass, which then looks like a null.
        """
        matches = Matches.of(self._wanted, *tables)
        for members in self._wrappers:
            present = sum((matches.kinds[:, gaps] != MISSING).any(axis=1).astype(np.int64) for gaps in members)
            matches = matches.take(np.asarray(present >= (2 if len(members) > 1 else may_be_empty)))
        return matches

    def _merged(self, tree: Any, value: Any, paths: list[FieldPath], depth: int) -> Any:
        if not paths:
            return _UNWANTED
        if value is None:
            return tree
        if not isinstance(value, dict | list):
            if isinstance(tree, dict | list):
                raise _MisfitError
            return _SCALAR
        if depth >= DEEPEST or not (tree == _NULL or type(tree) is type(value)):
            raise _MisfitError
        if isinstance(value, list):
            if tree == _NULL and self._tree and len(value) > SHORT_ARRAY:  # a rare embedding would slow all events
                raise _MisfitError
            if tree != _NULL and len(tree) != len(value):
                raise _MisfitError
            members = zip([_NULL] * len(value) if tree == _NULL else tree, value, strict=True)
            return [self._merged(known, each, [()], depth + 1) for known, each in members]
        merged = {} if tree == _NULL else dict(tree)
        if not value.keys() <= merged.keys() and _are_ambiguous([*{**merged, **value}]):
            raise _MisfitError
        for key, each in value.items():
            merged[key] = self._merged(merged.get(key, _NULL), each, _below(paths, key), depth + 1)
        return merged


def _below(paths: list[FieldPath], key: str) -> list[FieldPath]:
    return [()] if () in paths else [path[1:] for path in paths if path[0] == name_key(key)]


def _lengths(value: Any, place: FieldPath, paths: list[FieldPath]) -> Iterator[tuple[FieldPath, int]]:
    if paths and isinstance(value, list):
        yield place, len(value)
    elif paths and isinstance(value, dict):
        for key, member in value.items():
            if isinstance(member, dict | list):
                yield from _lengths(member, (*place, key), _below(paths, key))


def _are_ambiguous(keys: list[str]) -> bool:
    """Whether a path that misses one key could find another: `Age` beside `age`, or `a.b` beside `a`."""
    names = set(map(name_key, keys))
    heads = (name_key(name[:at]) for name in names for at, letter in enumerate(name) if letter == ".")
    return len(names) < len(keys) or not names.isdisjoint(heads) or not "".join(keys).isprintable()


def _numbered(tree: Any, numbers: Iterator[int]) -> Any:
    if isinstance(tree, dict):
        return {key: _numbered(member, numbers) for key, member in tree.items()}
    if isinstance(tree, list):
        return [_numbered(member, numbers) for member in tree]
    return SKIPPED if tree == _UNWANTED else next(numbers)


def _without_skipped(shape: Any) -> Any:
    if not isinstance(shape, dict):
        return shape
    return {key: _without_skipped(member) for key, member in shape.items() if member != SKIPPED}


def _wrappers(shape: Any) -> Iterator[list[list[int]]]:
    """For each object that has a key named like an Avro type, its members' gaps."""
    members = list(shape.values()) if isinstance(shape, dict) else shape if isinstance(shape, list) else []
    if isinstance(shape, dict) and not AVRO_TYPES.isdisjoint(shape):
        yield [gaps_of(member) for member in members]
    for member in members:
        yield from _wrappers(member)
