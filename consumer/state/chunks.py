"""A saved state as checksummed chunks that each fit one message."""

import hashlib
import struct
from collections.abc import Mapping

FORMAT = 1
"""The version of the chunks and of all that they hold."""

_MAGIC = b"RWST"
_HEADER = struct.Struct(">4sHII32s")  # magic, format, index, count, SHA-256 of the whole state


class DamagedStateError(Exception):
    pass


def split(content: bytes, room: int) -> list[bytes]:
    size, digest = room - _HEADER.size, hashlib.sha256(content).digest()
    parts = [content[start : start + size] for start in range(0, len(content), size)]
    return [_HEADER.pack(_MAGIC, FORMAT, index, len(parts), digest) + part for index, part in enumerate(parts)]


def join(chunks: Mapping[int, bytes]) -> bytes:
    """`chunks` holds the latest value for each index."""
    count, digest = _header(chunks, 0)
    for index in range(1, count):
        if _header(chunks, index) != (count, digest):
            raise DamagedStateError(f"chunk {index} belongs to another state")
    content = b"".join(chunks[index][_HEADER.size :] for index in range(count))
    if hashlib.sha256(content).digest() != digest:
        raise DamagedStateError("its checksum does not match")
    return content


def _header(chunks: Mapping[int, bytes], index: int) -> tuple[int, bytes]:
    if index not in chunks:
        raise DamagedStateError(f"chunk {index} is missing")
    if len(chunks[index]) < _HEADER.size or not chunks[index].startswith(_MAGIC):
        raise DamagedStateError(f"chunk {index} was not written by retrainwatch")
    _, version, own_index, count, digest = _HEADER.unpack_from(chunks[index])
    if version != FORMAT:
        raise DamagedStateError(f"it has format {version} and this release reads {FORMAT}, so upgrade retrainwatch")
    if own_index != index:
        raise DamagedStateError(f"chunk {index} is out of place")
    return count, digest
