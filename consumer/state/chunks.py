"""The saved state as numbered values that each fit one Kafka message.

Value 0 is the head, which every commit rewrites. Values 1 to n hold the journal, and are written once per snapshot.
The head counts them and has their SHA-256, so a lost or changed one is noticed, even if it was the last.
"""

import hashlib
import struct
import zlib
from collections.abc import Mapping
from typing import Any, NamedTuple

from consumer.state import format_1
from consumer.state.errors import DamagedStateError
from consumer.state.journal import Journal
from consumer.state.migration import migrate
from detectors.common.arrays import State

FORMAT = 4
"""The version of the chunks and of all that they hold."""

_START = struct.Struct(">4sH")  # every format begins with the magic and its version, so any release can name it
_HEAD = struct.Struct(">4sHIIQ32s")
_CRC_BYTES = 4


class Head(NamedTuple):
    commits: int = 0
    """Those that wrote the journal."""
    chunks: int = 0
    snapshot_bytes: int = 0
    digest: bytes = b""

    def encode(self, version: int = FORMAT) -> bytes:
        content = _HEAD.pack(format_1.MAGIC, version, *self)
        return content + zlib.crc32(content).to_bytes(_CRC_BYTES)

    @classmethod
    def decode(cls, value: bytes) -> "Head":
        """It is the same from format 2 on."""
        if len(value) == _HEAD.size + _CRC_BYTES:
            _, version, *fields = _HEAD.unpack_from(value)
            if (head := cls(*fields)).encode(version) == value:
                return head
        raise DamagedStateError("its checksum does not match")


def format_of(first: bytes) -> int:
    """`first` is value 0."""
    if len(first) < _START.size or not first.startswith(format_1.MAGIC):
        raise DamagedStateError("chunk 0 was not written by retrainwatch")
    if (version := int(_START.unpack_from(first)[1])) not in range(1, FORMAT + 1):
        raise DamagedStateError(f"it has format {version} and this release reads {FORMAT}, so upgrade retrainwatch")
    return version


class Chunks:
    """Turns each state into the values to write, and the latest values back into the state."""

    def __init__(self) -> None:
        self._journal, self._head, self._digest = Journal(), Head(), hashlib.sha256()
        self._last_index = 0
        self.format = FORMAT
        """That of the values last read."""
        self.size = 0
        """The bytes that a restore would read."""

    def read(self, values: Mapping[int, bytes]) -> Any:
        """`values` holds the latest for each index. Later writes carry on from them, or if they are damaged, anew."""
        self._last_index = max(values, default=0)
        if 0 not in values:
            return None
        self.format = format_of(values[0])
        saved = format_1.read(values) if self.format == 1 else self._replay(values)
        if self.format < FORMAT:
            self.start_anew()
        return migrate(saved, self.format)

    def _replay(self, values: Mapping[int, bytes]) -> Any:
        head = Head.decode(values[0])
        if missing := next((index for index in range(1, head.chunks + 1) if index not in values), None):
            raise DamagedStateError(f"chunk {missing} is missing")
        content = b"".join(values[index] for index in range(1, head.chunks + 1))
        if (digest := hashlib.sha256(content)).digest() != head.digest:
            raise DamagedStateError("its checksum does not match")
        self._journal, self._head, self._digest = Journal.replay(content, head.snapshot_bytes), head, digest
        self.size = len(content)
        return self._journal.state()

    def start_anew(self) -> None:
        """Make the next write a snapshot."""
        self._journal = Journal()

    def write(self, state: State, room: int, even_if_unchanged: bool = False) -> dict[int, bytes | None]:
        """The values to write in this order, in one transaction. None is a tombstone."""
        if (entry := self._journal.append(state, even_if_unchanged)) is None:
            return {}
        head, content = self._head, entry.content
        if entry.is_snapshot:
            head, self._digest, self.size = Head(snapshot_bytes=len(content)), hashlib.sha256(), 0
        parts = dict(enumerate((content[at : at + room] for at in range(0, len(content), room)), head.chunks + 1))
        self._digest.update(content)
        self._head = Head(head.commits + 1, max(parts), head.snapshot_bytes, self._digest.digest())
        stale = dict.fromkeys(range(self._head.chunks + 1, self._last_index + 1))
        self._last_index, self.size = self._head.chunks, self.size + len(content)
        return {**stale, **parts, 0: self._head.encode()}
