"""Where a record names its schema: at the start of its value, or in a header."""

from typing import NamedTuple
from uuid import UUID

from consumer.decoding.records import BadEventError, Headers, Reason

SchemaKey = int | UUID
"""A schema's id, or its GUID."""

_HEADER = "__value_schema_id"
_BY_ID, _BY_GUID = b"\0", b"\1"
_ID_END, _GUID_END = 5, 17


class Framed(NamedTuple):
    schema: SchemaKey
    body: bytes
    """For Protobuf, it begins with the indexes of the message's type, wherever those were."""


def unframe(value: bytes, headers: Headers | None) -> Framed | None:
    """None for a value that names no schema. The header wins, as it does in Confluent's deserializers.

    >>> unframe(b"\\0\\0\\0\\0\\7body", None), unframe(b"body", [("__value_schema_id", b"\\0\\0\\0\\0\\7")])
    (Framed(schema=7, body=b'body'), Framed(schema=7, body=b'body'))
    """
    header = next((content for name, content in reversed(headers or ()) if name == _HEADER), None)
    if header is None:
        if not value.startswith(_BY_ID):
            return None
        if len(value) < _ID_END:
            raise BadEventError(Reason.SCHEMA_MISMATCH, "the value is too short to hold a schema's id")
        return Framed(int.from_bytes(value[1:_ID_END]), value[_ID_END:])
    if header.startswith(_BY_ID) and len(header) >= _ID_END:
        return Framed(int.from_bytes(header[1:_ID_END]), header[_ID_END:] + value)
    if header.startswith(_BY_GUID) and len(header) >= _GUID_END:
        return Framed(UUID(bytes=header[1:_GUID_END]), header[_GUID_END:] + value)
    raise BadEventError(Reason.SCHEMA_MISMATCH, f"the header {_HEADER} holds neither a schema's id nor its GUID")
