"""The steady producer, which sends ready-made record batches to a cluster of one broker.

The usual client spends as much CPU on an event as the service does, so on the same two cores it would double the load.
This one writes version 3 of the Produce request directly, and spends next to nothing.
"""

import socket
import struct
import time
from collections.abc import Sequence
from typing import NamedTuple

from crc32c import crc32c


class Batch(NamedTuple):
    size: int
    records: bytes

    @classmethod
    def of(cls, values: Sequence[bytes]) -> "Batch":
        bodies = (b"\0\0%b\1%b%b\0" % (_varint(n), _varint(len(value)), value) for n, value in enumerate(values))
        return cls(len(values), b"".join(_varint(len(body)) + body for body in bodies))

    def replace(self, old: bytes, new: bytes) -> "Batch":
        assert len(old) == len(new)
        return Batch(self.size, self.records.replace(old, new))

    def stamped(self) -> bytes:
        now = round(1000 * time.time())
        head = struct.pack(">hiqqqhii", 0, self.size - 1, now, now, -1, -1, -1, self.size)
        checksum = crc32c(self.records, crc32c(head))
        return struct.pack(">qiibI", 0, 9 + len(head) + len(self.records), -1, 2, checksum) + head + self.records


class SteadyProducer:
    def __init__(self, address: str, topic: str) -> None:
        host, _, port = address.rpartition(":")
        self._socket, self._topic = socket.create_connection((host, int(port))), topic.encode()

    def send(self, batches: Sequence[Batch]) -> None:
        """Send the n-th batch to partition n. It uses acks=0, so the caller must count what arrives."""
        parts = [struct.pack(">hhihhhiih", 0, 3, 0, -1, -1, 0, 30_000, 1, len(self._topic)), self._topic]
        parts.append(struct.pack(">i", len(batches)))
        for partition, content in enumerate(map(Batch.stamped, batches)):
            parts += struct.pack(">ii", partition, len(content)), content
        self._socket.sendall(b"".join([struct.pack(">i", sum(map(len, parts))), *parts]))

    def close(self) -> None:
        self._socket.close()


def _varint(number: int) -> bytes:
    """A non-negative number as a zigzag varint."""
    number, coded = 2 * number, bytearray()
    while number > 0x7F:
        coded.append(number & 0x7F | 0x80)
        number >>= 7
    return bytes([*coded, number])
