"""Avro and Protobuf records, which the fast paths read as they are."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from consumer.decoding.columnar.joined import Joined
from consumer.decoding.columnar.matcher import Batch, Matcher, take
from consumer.decoding.columnar.matches import Matches
from consumer.decoding.columnar.program import Format
from consumer.decoding.records import BadEventError, Payload, Reason
from consumer.decoding.registry.framing import SchemaKey
from detectors.common.arrays import Ints

Reader = Callable[[bytes], bytes]
"""The reference library's way from a record's body to JSON."""

PLAIN = -1


class Writer(NamedTuple):
    """How some of the records were written."""

    schema: SchemaKey
    read: Reader
    name_size: int
    format: Format | None = None
    body_start: int = 0


class WireBatch(Batch):
    """`codes` has each record's index among the `writers`, or `PLAIN` for one that is JSON or an error already."""

    def __init__(self, values: Sequence[Payload], joined: Joined, writers: Sequence[Writer], codes: Ints) -> None:
        self._values, self._joined, self._writers, self._codes = values, joined, writers, codes
        self._converted: dict[int, Payload] = {}

    def __len__(self) -> int:
        return len(self._values)

    def payload(self, position: int) -> Payload:
        if self._codes[position] == PLAIN or not isinstance(value := self._values[position], bytes):
            return self._values[position]
        if position not in self._converted:
            writer = self._writers[self._codes[position]]
            try:
                self._converted[position] = writer.read(value[writer.name_size :])
            except Exception as error:  # the decoders fail in many ways, and their messages may quote values
                detail = f"it does not fit schema {writer.schema} ({type(error).__name__})"
                self._converted[position] = BadEventError(Reason.SCHEMA_MISMATCH, detail)
        return self._converted[position]

    def take(self, places: Ints) -> "WireBatch":
        return WireBatch(take(self._values, places), self._joined.take(places), self._writers, self._codes[places])

    def match(self, matcher: Matcher) -> list[Matches]:
        plain, joined = np.flatnonzero(self._codes == PLAIN), self._joined
        found = matcher.match_some(take(self._values, plain), plain) if len(plain) else []
        for code, writer in enumerate(self._writers):
            if writer.format:
                places = np.flatnonzero(self._codes == code)
                found += matcher.scan(writer.format, self, joined, places, joined.firsts + writer.body_start)
        return found
