"""A message's key and headers, as the members `$key` and `$headers` of its event."""

from collections.abc import Sequence
from typing import Any

import msgspec

from consumer.config.paths import HEADERS, KEY, FieldPath
from consumer.decoding.records import Headers, Payload

_encode = msgspec.json.Encoder().encode


def text_of(raw: bytes | str | None) -> str | None:
    """Bytes that are not UTF-8, such as a serialised long, are given in hexadecimal."""
    if raw is None or isinstance(raw, str):
        return raw
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.hex()


def headers_by_name(headers: Headers | None) -> dict[str, str]:
    """The last of each name counts."""
    return {name: text for name, raw in headers or () if (text := text_of(raw)) is not None}


class Envelope:
    def __init__(self, paths: Sequence[FieldPath]) -> None:
        self._has_key = any(path[0] == KEY for path in paths)
        self._headers = [(path[1:], ".".join(path[1:])) for path in paths if path[0] == HEADERS]

    def __bool__(self) -> bool:
        return self._has_key or bool(self._headers)

    def members(self, key: str | None, headers: dict[str, str]) -> dict[str, Any]:
        """Only what the paths need. The dots in `$headers.a.b` may be part of the header's name."""
        found: dict[str, Any] = {}
        for keys, dotted in self._headers:
            if dotted in headers:
                node = found
                for each in keys[:-1]:
                    node = node.setdefault(each, {}) if isinstance(node.get(each, {}), dict) else {}
                node[keys[-1]] = headers[dotted]
            elif keys[0] in headers:
                found[keys[0]] = headers[keys[0]]
        return {KEY: key, HEADERS: found} if self._has_key else {HEADERS: found}


def with_members(payload: Payload, members: dict[str, Any]) -> Payload:
    """A JSON object with these members added, without parsing it. Anything else stays as it is, to be rejected."""
    if not isinstance(payload, bytes) or not (body := payload.rstrip()).endswith(b"}"):
        return payload
    body = body[:-1].rstrip()
    return b"".join([body, b"" if body.endswith(b"{") else b",", _encode(members)[1:]])
