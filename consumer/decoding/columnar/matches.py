"""The table that every fast path fills: a row for each event, and a column for each gap in their common shape."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import msgspec
import numpy as np

from consumer.decoding.json import tokens
from consumer.decoding.json.tokens import LONG_NUMBER, MISSING, NO_TEXT, NULL, Bytes
from detectors.common.arrays import Bools, Floats, Ints

_decode_list = msgspec.json.Decoder(list).decode


@dataclass(frozen=True)
class Matches:
    """The events that have one shape. The tables have the shape (events, gaps)."""

    shape: Any
    """The event as JSON would hold it, with each scalar replaced by the number of its gap."""
    positions: Ints
    kinds: Bytes
    floats: Floats
    starts: Ints
    """Where in `data` a cell is spelt in JSON, or `NO_TEXT` if its kind and its float say all."""
    data: Bytes
    seen: Bytes
    """Per gap, at least the kinds that it holds, which saves checking each row."""

    @classmethod
    def of(cls, shape: Any, positions: Ints, kinds: Bytes, floats: Floats, starts: Ints, data: Bytes) -> "Matches":
        """From tables that may have rows to spare."""
        rows = slice(len(positions))
        return cls(shape, positions, kinds[rows], floats[rows], starts[rows], data, tokens.kinds_seen(kinds[rows]))

    @classmethod
    def beside(cls, shape: Any, positions: Ints, parts: Sequence["Matches"]) -> "Matches":
        """Tables of the same events as one. `shape` numbers their gaps in turn."""
        bases = np.cumsum([0, *(len(part.data) for part in parts)]).tolist()
        starts = [
            np.where(part.starts == NO_TEXT, NO_TEXT, part.starts + base) if base and len(part.data) else part.starts
            for part, base in zip(parts, bases, strict=False)
        ]
        kinds, floats = np.hstack([part.kinds for part in parts]), np.hstack([part.floats for part in parts])
        data = np.concatenate([*(part.data for part in parts), np.frombuffer(tokens.PADDING, np.uint8)])
        return cls(shape, positions, kinds, floats, np.hstack(starts), data, np.hstack([part.seen for part in parts]))

    def take(self, rows: Bools | Ints) -> "Matches":
        if rows.dtype == bool and rows.all():
            return self
        indexes, tables = (
            np.flatnonzero(rows) if rows.dtype == bool else rows,
            ("positions", "kinds", "floats", "starts"),
        )
        return replace(self, **{name: getattr(self, name).take(indexes, axis=0) for name in tables})

    def numbers(self, gaps: Sequence[int]) -> Floats:
        """Shape (events, gaps), with NaN for text and for null."""
        numbers = self.floats.take(gaps, axis=1)
        if (self.seen[list(gaps)] & LONG_NUMBER).any() and (long := self.kinds.take(gaps, axis=1) == LONG_NUMBER).any():
            numbers[long] = self._parse(self.starts.take(gaps, axis=1)[long])
        return numbers

    def hold(self, gaps: Sequence[int], kinds: Sequence[int] | int) -> Bools:
        """A mask of the cells that are of these kinds, with shape (events, gaps), or a single row if all are."""
        others = ~np.array(kinds, np.uint8)
        usual = self.seen[None, list(gaps)] & others == 0
        return np.asarray(usual if usual.all() else self.kinds.take(gaps, axis=1) & others == 0)

    def values(self, gap: Any) -> list[Any]:
        """Each event's value in a gap, or in an array or object of gaps, as a JSON parser would return it."""
        if not isinstance(gap, int):
            rows = zip(*map(self.values, gap.values() if isinstance(gap, dict) else gap), strict=True)
            return [dict(zip(gap, row, strict=True)) for row in rows] if isinstance(gap, dict) else [*map(list, rows)]
        starts = self.starts[:, gap].copy()
        if starts.min(initial=0) != NO_TEXT:
            alike = tokens.all_equal(self._text, starts)
            return self._parse(starts[:1]) * len(starts) if alike else self._parse(starts)
        values, spelt = self.floats[:, gap].astype(object), np.flatnonzero(starts != NO_TEXT)
        values[self.kinds[:, gap] & (NULL | MISSING) > 0] = None
        values[spelt] = np.fromiter(self._parse(starts[spelt]), object, len(spelt))
        return list(values.tolist())

    def runs(self, gap: Any) -> tuple[list[Any], Ints | None]:
        """`values`, but once for rows that share their text, as a message's do. Also how many rows each is for."""
        starts = self.starts[:, gap] if isinstance(gap, int) else self.positions[:0]
        if len(starts) < 2 or starts[0] != starts[1] or starts.min() == NO_TEXT:
            return self.values(gap), None
        firsts = np.flatnonzero(np.diff(starts, prepend=NO_TEXT))
        return self._parse(self.starts[firsts, gap]), np.diff(firsts, append=len(starts))

    def first_values(self) -> list[Any]:
        """Of each gap, for a table whose cells are all spelt in JSON."""
        return self._parse(self.starts[0].copy())

    @property
    def _text(self) -> Bytes:
        """Always read-only, or numba would compile each kernel twice."""
        return np.frombuffer(self.data.data.toreadonly(), np.uint8)

    def _parse(self, starts: Ints) -> list[Any]:
        return _decode_list(tokens.as_list(self._text, starts).data)


def renumbered(shape: Any, first: int) -> Any:
    """The shape with its gaps counted from `first`."""
    if isinstance(shape, dict):
        return {key: renumbered(member, first) for key, member in shape.items()}
    return [renumbered(member, first) for member in shape] if isinstance(shape, list) else shape + first


def gaps_of(shape: Any) -> list[int]:
    if isinstance(shape, int):
        return [shape]
    return [gap for member in (shape.values() if isinstance(shape, dict) else shape) for gap in gaps_of(member)]
