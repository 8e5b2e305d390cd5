"""Reading state format 1: the whole state as one archive, cut into chunks that each carry its SHA-256."""

import hashlib
import struct
from collections.abc import Mapping

from consumer.common import archive
from consumer.state.errors import DamagedStateError
from detectors.common.arrays import State

MAGIC = b"RWST"

_HEADER = struct.Struct(">4sHII32s")  # magic, format, index, count, SHA-256 of the whole state


def read(chunks: Mapping[int, bytes]) -> State:
    """`chunks` has the latest value for each index."""
    count, digest = _header(chunks, 0)
    for index in range(1, count):
        if _header(chunks, index) != (count, digest):
            raise DamagedStateError(f"chunk {index} belongs to another state")
    content = b"".join(chunks[index][_HEADER.size :] for index in range(count))
    if hashlib.sha256(content).digest() != digest:
        raise DamagedStateError("its checksum does not match")
    try:
        return archive.unpack(content)
    except archive.ArchiveError as error:
        raise DamagedStateError(str(error)) from None


def _header(chunks: Mapping[int, bytes], index: int) -> tuple[int, bytes]:
    if index not in chunks:
        raise DamagedStateError(f"chunk {index} is missing")
    if len(chunks[index]) < _HEADER.size or not chunks[index].startswith(MAGIC):
        raise DamagedStateError(f"chunk {index} was not written by retrainwatch")
    _, version, own_index, count, digest = _HEADER.unpack_from(chunks[index])
    if (version, own_index) != (1, index):
        raise DamagedStateError(f"chunk {index} is out of place")
    return count, digest
