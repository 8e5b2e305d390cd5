"""A producer that sends ready-made record batches to a cluster of one broker.

The usual client spends as much CPU on an event as the service does, so on the same two cores it would double the load.
This one writes version 3 of the Produce request directly, and spends next to nothing.
"""

import socket
import struct
import time
from collections.abc import Sequence
from typing import NamedTuple

from crc32c import crc32c


class Message(NamedTuple):
    value: bytes
    headers: Sequence[tuple[str, bytes]] = ()


class Batch(NamedTuple):
    size: int
    records: bytes
    span: int
    """Milliseconds, over which the records' timestamps are spread evenly."""

    @classmethod
    def of(cls, messages: Sequence[bytes | Message], span: int = 0) -> "Batch":
        bodies = []
        for n, each in enumerate(messages):
            value, headers = each if isinstance(each, Message) else Message(each)
            pairs = b"".join(_sized(name.encode()) + _sized(content) for name, content in headers)
            place = _varint(n * span // len(messages)) + _varint(n)
            bodies.append(b"\0%b\1%b%b%b" % (place, _sized(value), _varint(len(headers)), pairs))
        return cls(len(messages), b"".join(map(_sized, bodies)), span)

    def replace(self, old: bytes, new: bytes) -> "Batch":
        assert len(old) == len(new)
        return self._replace(records=self.records.replace(old, new))

    def stamped(self, first: int) -> bytes:
        head = struct.pack(">hiqqqhii", 0, self.size - 1, first, first + self.span, -1, -1, -1, self.size)
        checksum = crc32c(self.records, crc32c(head))
        return struct.pack(">qiibI", 0, 9 + len(head) + len(self.records), -1, 2, checksum) + head + self.records


class RawProducer:
    def __init__(self, address: str, topic: str) -> None:
        host, _, port = address.rpartition(":")
        self._socket, self._topic = socket.create_connection((host, int(port))), topic.encode()

    def send(self, batches: Sequence[Batch], first: int | None = None) -> None:
        """Send the n-th batch to partition n, timed from `first` or now. With acks=0, the caller must count them."""
        first = round(1000 * time.time()) if first is None else first
        parts = [struct.pack(">hhihhhiih", 0, 3, 0, -1, -1, 0, 30_000, 1, len(self._topic)), self._topic]
        parts.append(struct.pack(">i", len(batches)))
        for partition, content in enumerate(batch.stamped(first) for batch in batches):
            parts += struct.pack(">ii", partition, len(content)), content
        self._socket.sendall(b"".join([struct.pack(">i", sum(map(len, parts))), *parts]))

    def close(self) -> None:
        self._socket.close()


def _sized(content: bytes) -> bytes:
    return _varint(len(content)) + content


def _varint(number: int) -> bytes:
    """A non-negative number as a zigzag varint."""
    number, coded = 2 * number, bytearray()
    while number > 0x7F:
        coded.append(number & 0x7F | 0x80)
        number >>= 7
    return bytes([*coded, number])
