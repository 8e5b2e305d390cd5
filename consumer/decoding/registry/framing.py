"""Where a record names its schema: at the start of its value, or in a header."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple
from uuid import UUID

import numpy as np

from consumer.decoding.columnar.joined import Joined
from consumer.decoding.records import BadEventError, Headers, Payload, Reason
from detectors.common.arrays import Ints

SchemaKey = int | UUID
"""A schema's id, or its GUID."""

_HEADER = "__value_schema_id"
_BY_ID, _BY_GUID = 0, 1
_ID_END, _GUID_END = 5, 17
_MOST_INDEXES = 6


class Frame(NamedTuple):
    """The records that name one schema in one way."""

    schema: SchemaKey | BadEventError
    places: Ints
    size: int = 0
    """Of the name. The rest begins, for Protobuf, with the indexes of the message's type."""


def frames_of(
    values: Sequence[Payload], headers: Sequence[Headers | None] | None
) -> tuple[list[Payload], Joined, list[Frame]]:
    """The values, each with the header that names its schema in front, and their frames in the order of the records.

    The header wins, as it does in Confluent's deserializers. A value that names no schema is in no frame.
    """
    values, frames, in_header = list(values), [], dict[bytes, list[int]]()
    if headers and any(headers):
        for place, (value, pairs) in enumerate(zip(values, headers, strict=True)):
            if pairs and (header := dict(pairs).get(_HEADER)) is not None and isinstance(value, bytes):
                in_header.setdefault(header, []).append(place)
                values[place] = header + value
    joined = Joined(values)
    in_value = (joined.sizes > 0) & (joined.data[joined.firsts] == _BY_ID)
    for header, places in in_header.items():
        frames.append(_of_header(header, np.array(places)))
        in_value[places] = False
    if len(short := np.flatnonzero(in_value & (joined.sizes < _ID_END))):
        frames.append(
            Frame(BadEventError(Reason.SCHEMA_MISMATCH, "the value is too short to hold a schema's id"), short)
        )
    whole = np.flatnonzero(in_value & (joined.sizes >= _ID_END))
    ids = _words(joined, joined.firsts[whole] + 1).astype(np.uint32).byteswap().astype(np.int64)
    frames += [Frame(schema, whole[mine], _ID_END) for schema, mine in _groups(ids)]
    return values, joined, sorted(frames, key=lambda frame: frame.places[0])


def by_message_type(joined: Joined, frame: Frame) -> Iterator[tuple[list[int], Ints]]:
    """Protobuf's indexes of a type, and the places that have them, wherever they are few and take a byte each."""
    places = frame.places[joined.sizes[frame.places] > frame.size]
    words = _words(joined, joined.firsts[places] + frame.size)
    bits = 8 * np.minimum((words & 0xFF) // 2 + 1, _MOST_INDEXES + 1)
    for word, mine in _groups(words & (1 << bits) - 1):
        count, *indexes = word.to_bytes(8, "little")
        if count <= 2 * _MOST_INDEXES and not any(byte & 0x81 for byte in (count, *indexes)):
            whole = joined.sizes[places[mine]] > frame.size + count // 2
            yield [index // 2 for index in indexes[: count // 2]], places[mine][whole]


def as_varint(number: int) -> bytes:
    return bytes([number]) if number < 0x80 else bytes([number & 0x7F | 0x80]) + as_varint(number >> 7)


def _of_header(header: bytes, places: Ints) -> Frame:
    if len(header) >= _ID_END and header[0] == _BY_ID:
        return Frame(int.from_bytes(header[1:_ID_END]), places, _ID_END)
    if len(header) >= _GUID_END and header[0] == _BY_GUID:
        return Frame(UUID(bytes=header[1:_GUID_END]), places, _GUID_END)
    detail = f"the header {_HEADER} holds neither a schema's id nor its GUID"
    return Frame(BadEventError(Reason.SCHEMA_MISMATCH, detail), places)


def _words(joined: Joined, starts: Ints) -> Ints:
    """The eight bytes from each start."""
    return np.asarray(np.ndarray(len(joined.data) - 7, "<i8", joined.data, strides=(1,))[starts])


def _groups(keys: Ints) -> list[tuple[int, Ints]]:
    if not len(keys) or keys.min() == keys.max():
        return [(int(key), np.arange(len(keys))) for key in keys[:1]]
    order = np.argsort(keys, kind="stable")
    return [(int(keys[each[0]]), each) for each in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1)]
