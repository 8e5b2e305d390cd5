"""A message's key and headers, as the members `$key` and `$headers` of its event."""

from collections.abc import Sequence
from typing import Any

import msgspec
import numpy as np

from consumer.config.paths import HEADERS, KEY, FieldPath
from consumer.decoding.columnar.matcher import Batch, Matcher, take
from consumer.decoding.columnar.matches import Matches, renumbered
from consumer.decoding.messages.grid import flat
from consumer.decoding.records import Headers, Payload, Records
from detectors.common.arrays import Ints

_encode = msgspec.json.Encoder().encode
_NOT_SENT: Any = object()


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
        self._names = [*dict.fromkeys(name for keys, dotted in self._headers for name in (dotted, keys[0]))]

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

    def of_all(self, records: Records, places: Ints) -> tuple[list[dict[str, Any]], Ints]:
        """The distinct `members` of the records at these indexes, and which of them each has."""
        none = [None] * len(places)
        keys, headers = (_at(each, places) if each else none for each in (records.keys, records.headers))
        columns = [keys if self._has_key else none, *(_columns(headers, self._names) if self._names else ())]
        codes: dict[tuple[Any, ...], int] = {}
        if len(places) and all(column.count(column[0]) == len(column) for column in columns):
            codes[tuple(column[0] for column in columns)], which = 0, np.zeros(len(places), np.int64)
        else:
            which = np.array([codes.setdefault(raw, len(codes)) for raw in zip(*columns, strict=True)], np.int64)
        sent = ([pair for pair in zip(self._names, raw[1:], strict=True) if pair[1] is not _NOT_SENT] for raw in codes)
        return [
            self.members(text_of(raw[0]), headers_by_name(pairs)) for raw, pairs in zip(codes, sent, strict=True)
        ], which


class Enveloped(Batch):
    """Events with the members of their envelopes. `which` has each event's index among those."""

    def __init__(self, payloads: Sequence[Payload], members: list[dict[str, Any]], which: Ints) -> None:
        self._payloads, self._members, self._which = payloads, members, which

    def __len__(self) -> int:
        return len(self._payloads)

    def payload(self, position: int) -> Payload:
        return with_members(self._payloads[position], self._members[self._which[position]])

    def take(self, places: Ints) -> "Enveloped":
        return Enveloped(take(self._payloads, places), self._members, self._which[places])

    def match(self, matcher: Matcher) -> list[Matches]:
        found, of_values = [], matcher.match(self._payloads)
        for envelopes in matcher.of_envelopes.match(list(map(_encode, self._members))):
            rows = np.full(len(self._members), -1)
            rows[envelopes.positions] = np.arange(len(envelopes.positions))
            for matches in of_values:
                mine = matches.take(rows[self._which[matches.positions]] >= 0)
                shape = {**mine.shape, **renumbered(envelopes.shape, mine.kinds.shape[1])}
                parts = mine, envelopes.take(rows[self._which[mine.positions]])
                found += [Matches.beside(shape, mine.positions, parts)] if len(mine.positions) else []
        return found


def _columns(headers: Sequence[Headers | None], names: list[str]) -> list[Sequence[Any]]:
    """Each message's value under each of the names. Most often all messages have the same names in the same order."""
    if headers and None not in headers and len(counts := set(map(len, headers))) == 1:  # type: ignore[arg-type]
        parts, step = flat(flat(headers)), 2 * counts.pop()  # type: ignore[arg-type]
        if all(parts[at::step].count(parts[at]) == len(headers) for at in range(0, step, 2)):
            by_place = {parts[at]: parts[at + 1 :: step] for at in range(0, step, 2) if parts[at] in names}
            if not any(None in column for column in by_place.values()):
                return [by_place.get(name) or [_NOT_SENT] * len(headers) for name in names]
    by_name = [{name: raw for name, raw in pairs or () if raw is not None} for pairs in headers]
    return [[each.get(name, _NOT_SENT) for each in by_name] for name in names]


def _at(entries: Sequence[Any], places: Ints) -> Sequence[Any]:
    return entries if len(places) == len(entries) else list(map(entries.__getitem__, places.tolist()))


def with_members(payload: Payload, members: dict[str, Any]) -> Payload:
    """A JSON object with these members added, without parsing it. Anything else stays as it is, to be rejected."""
    if not isinstance(payload, bytes) or not (body := payload.rstrip()).endswith(b"}"):
        return payload
    body = body[:-1].rstrip()
    return b"".join([body, b"" if body.endswith(b"{") else b",", _encode(members)[1:]])
