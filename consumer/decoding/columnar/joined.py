"""A batch's payloads in one buffer, for the kernels."""

from collections.abc import Sequence
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np

from consumer.decoding.json import tokens
from consumer.decoding.records import Payload
from detectors.common.arrays import Ints


class Joined:
    """A payload that is not bytes counts as empty."""

    def __init__(self, payloads: Sequence[Payload]) -> None:
        parts: Any = payloads
        try:
            self._text = b"".join([*parts, tokens.PADDING])
        except TypeError:
            parts = [payload if isinstance(payload, bytes) else b"" for payload in payloads]
            self._text = b"".join([*parts, tokens.PADDING])
        self.data = np.frombuffer(self._text, np.uint8)
        self.sizes = np.fromiter(map(len, parts), np.int64, len(parts))
        self.lasts = np.cumsum(self.sizes)
        self.firsts = self.lasts - self.sizes

    def take(self, places: Ints) -> "Joined":
        some = copy(self)
        some.sizes, some.firsts, some.lasts = self.sizes[places], self.firsts[places], self.lasts[places]
        return some

    @cached_property
    def is_utf8(self) -> bool:
        try:
            return self._text.isascii() or bool(self._text.decode())
        except UnicodeDecodeError:
            return False
