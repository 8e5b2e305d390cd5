"""A monitor's state as one snapshot and the deltas since, so that a commit costs what changed.

The journal is one raw deflate stream, flushed after each entry. An entry is the length of its edit in four bytes, the
edit in JSON, and the arrays' bytes; see `delta`. One stream lets a delta refer to the one before, which it resembles.
"""

import json
import struct
import zlib
from typing import Any, NamedTuple

from consumer.state import delta
from detectors.common.arrays import State

_LENGTH = struct.Struct(">I")
_RAW_DEFLATE = -15
_WINDOW = 16 << 10
_SMALL_ENTRY = 8 << 10

# A new snapshot bounds the time that a restore takes. The deltas may cost twice what the snapshot does, so that
# snapshots add a fixed share to the bytes written, however large the state is.
_DELTAS_PER_SNAPSHOT = 2
_FREE_COST = 2 << 20  # reading this much takes less time than connecting to the broker
_COST_PER_ENTRY = 4 << 10
_SMALL_STATE = 512 << 10


class Entry(NamedTuple):
    content: bytes
    is_snapshot: bool
    """If so, it replaces all earlier entries."""


class Journal:
    """Keeps the state that a restore would give, by applying its own entries, and compares each new state with it."""

    def __init__(self) -> None:
        self._state: Any = delta.NOTHING
        self._window = b""
        self._snapshot_bytes = self._cost = self._largest = 0

    @classmethod
    def replay(cls, content: bytes, snapshot_bytes: int) -> "Journal":
        """`content` is all entries since the last snapshot, which takes the first `snapshot_bytes` of it."""
        journal, text, position = cls(), zlib.decompressobj(_RAW_DEFLATE).decompress(content), 0
        journal._snapshot_bytes, journal._cost = snapshot_bytes, len(content) - snapshot_bytes
        while position < len(text):
            position = journal._apply(text, position)
            journal._cost += _COST_PER_ENTRY
            journal._largest = journal._largest or delta.array_bytes(journal._state)
        journal._window = text[-_WINDOW:]
        return journal

    def state(self) -> Any:
        return delta.copy_of(self._state)

    def append(self, state: State, even_if_unchanged: bool = False) -> Entry | None:
        """The next entry, or None if the state is as it was."""
        size = delta.array_bytes(state)
        too_long = self._cost > _FREE_COST + _DELTAS_PER_SNAPSHOT * self._snapshot_bytes
        has_shrunk = self._largest > max(2 * size, _SMALL_STATE)
        if is_snapshot := self._state is delta.NOTHING or too_long or has_shrunk:
            self._state, self._window, self._cost, self._largest = delta.NOTHING, b"", 0, 0
        data: list[bytes] = []
        if (edit := delta.difference(self._state, state, data)) is delta.UNCHANGED:
            if not even_if_unchanged:
                return None
            edit = {}
        head = json.dumps(edit, separators=(",", ":")).encode()
        text = b"".join([_LENGTH.pack(len(head)), head, *data])
        del data
        self._apply(text, 0)
        packer = zlib.compressobj(6 if len(text) < _SMALL_ENTRY else 1, wbits=_RAW_DEFLATE, zdict=self._window)
        content = packer.compress(text) + packer.flush(zlib.Z_SYNC_FLUSH)
        self._window, self._largest = (self._window + text[-_WINDOW:])[-_WINDOW:], max(self._largest, size)
        self._cost += _COST_PER_ENTRY + (0 if is_snapshot else len(content))
        self._snapshot_bytes = len(content) if is_snapshot else self._snapshot_bytes
        return Entry(content, is_snapshot)

    def _apply(self, text: bytes, position: int) -> int:
        """Apply the entry at `position`, and return where it ends."""
        start = position + _LENGTH.size
        data = delta.Reader(text, start + _LENGTH.unpack_from(text, position)[0])
        self._state = delta.apply(self._state, json.loads(text[start : data.position]), data)
        return data.position
