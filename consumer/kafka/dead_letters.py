"""Dead letters: a rejected event's key, value and headers, plus headers that give its origin and the reason."""

from collections import deque

import numpy as np
from confluent_kafka import Message

from consumer.config.monitor import MonitorSettings
from consumer.decoding.records import Headers, Rejection
from consumer.kafka.inputs import Inputs
from consumer.kafka.source import Reading, headers_of
from consumer.kafka.writer import size_of
from consumer.pipeline.intake.block import DeadLetter

_LONGEST_DETAIL = 500
_LONGEST_ORIGIN_KEY = 280
_MESSAGE_BYTES = 400  # what the client holds for a message besides its value


class DeadLetters:
    """Builds dead letters. It caches recent messages, because `too_many_versions` is decided only after the merge."""

    def __init__(self, settings: MonitorSettings, room: int, memory_bytes: int = 0) -> None:
        self._settings, self._inputs, self._room = settings, Inputs.of(settings), room
        self._most_bytes = memory_bytes
        self._recent: deque[tuple[Reading, int]] = deque()
        self._bytes = 0

    def remember(self, reading: Reading) -> None:
        while self._recent and self._bytes > self._most_bytes:
            self._bytes -= self._recent.popleft()[1]
        size = reading.size + _MESSAGE_BYTES * len(reading.messages)
        self._recent.append((reading, size))
        self._bytes += size

    def forget_last(self) -> None:
        self._bytes -= self._recent.pop()[1]

    def dead_letter(self, rejection: Rejection) -> DeadLetter:
        """Build the dead letter. One that is too large loses the event's headers first, then the end of its value."""
        topic, partition = self._inputs.place(rejection.partition)
        detail = rejection.detail[:_LONGEST_DETAIL].encode(errors="replace").decode()
        facts = {
            "reason": rejection.reason.value,
            "detail": detail,
            "monitor": self._settings.name,
            "topic": topic,
            "partition": partition,
            "offset": rejection.offset,
        }
        ours = [(f"retrainwatch.{name}", str(fact).encode()) for name, fact in facts.items()]
        message = self._find(rejection)
        key, value = (None, None) if message is None else (message.key(), message.value())
        theirs = [] if message is None else headers_of(message) or []
        if message is None or _size(key, value, [*theirs, *ours]) > self._room:
            ours.append(("retrainwatch.truncated", b"true"))
            key, theirs = key and key[: self._room // 10], []
            value = value and value[: max(self._room - _size(key, None, ours), 0)]
        return DeadLetter(rejection.partition, rejection.offset, rejection.reason, detail, key, value, [*theirs, *ours])

    def _find(self, rejection: Rejection) -> Message | None:
        if rejection.position is not None:
            return self._recent[-1][0].messages[rejection.position]
        for reading, _ in reversed(self._recent):
            records = reading.records
            for index in np.flatnonzero(records.offsets == rejection.offset).tolist():
                if records.partitions[index] == rejection.partition:
                    return reading.messages[int(index)]
        return None


def origin_key(topic: str, partition: int, offset: int) -> bytes:
    """The key of a dead letter that has none and needs one. It is unique, so compaction keeps the message."""
    return f"{topic}/{partition}/{offset}".encode()


def _size(key: bytes | None, value: bytes | None, headers: Headers) -> int:
    return size_of(key, value, headers) + (0 if key else _LONGEST_ORIGIN_KEY)
