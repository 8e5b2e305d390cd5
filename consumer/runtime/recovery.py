"""What a worker does about a Kafka error: send the same events in another way, try again, or fail."""

import time
from collections.abc import Callable

from confluent_kafka import KafkaError, KafkaException

from consumer.common.errors import UserError
from consumer.common.logs import Logger
from consumer.kafka.errors import UndeliveredError, UnreadableError, cause, is_passing

_TOO_LARGE = (KafkaError.MSG_SIZE_TOO_LARGE, KafkaError.RECORD_LIST_TOO_LARGE)
_KEYLESS = (KafkaError.INVALID_RECORD, KafkaError._INVALID_DIFFERENT_RECORD, KafkaError.INVALID_MSG)
_NO_LIMIT, _LEAST_LIMIT = 1 << 31, 4096
_MOST_REPEATS = 3
_REPEAT_SECONDS = 120.0


class Recovery:
    """Learns from the brokers' refusals, since a topic's configuration may be hidden from us, and may change.

    A refusal that nothing can be learnt from fails the monitor once it has come three times in a row. An outage never
    does: it shows in `WriteTimer` instead.
    """

    def __init__(self, input_topic: str, dead_letter_topic: str, clock: Callable[[], float] = time.monotonic) -> None:
        self._input_topic, self._dead_letter_topic, self._clock = input_topic, dead_letter_topic, clock
        self._last: tuple[object, float, int] = (None, 0.0, 0)
        self.message_limit = _NO_LIMIT
        """Messages and batches must stay under this many bytes, whatever the topics say."""
        self.needs_keys = False
        """Whether a dead letter must have a key, as in a compacted topic."""

    def adapt(self, exception: KafkaException, log: Logger) -> bool:
        """Change how messages are sent, if that may avoid this error. Returns whether anything changed."""
        if not isinstance(exception, UndeliveredError):
            return False
        code, topic = cause(exception).code(), exception.topic
        if code in _TOO_LARGE and (refused := min(exception.size, self.message_limit)) > _LEAST_LIMIT:
            self.message_limit = max(refused // 2, _LEAST_LIMIT)
            problem = f"the topic {topic} has refused a message as too large, so smaller ones are sent from now on"
            log.warning("message_limit_lowered", topic=topic, limit=self.message_limit, problem=problem)
            return True
        if code in _KEYLESS and topic == self._dead_letter_topic and not self.needs_keys:
            self.needs_keys = True
            problem = f"the topic {topic} has refused a dead letter, so one with no key gets its origin for a key"
            log.warning("dead_letters_keyed", topic=topic, problem=problem)
            return True
        return False

    def failure(self, exception: KafkaException) -> UserError | None:
        """Count an error. Returns the monitor's failure if trying again has proved useless."""
        error, now = cause(exception), self._clock()
        if is_passing(error):
            return None
        kind, (last_kind, last_time, count) = (error.code(), getattr(exception, "topic", None)), self._last
        count = count + 1 if kind == last_kind and now - last_time < _REPEAT_SECONDS else 1
        self._last = kind, now, count
        if count < _MOST_REPEATS:
            return None
        self.message_limit = _NO_LIMIT  # it did not help, and the operator may raise the topic's
        return UserError(self._describe(exception))

    def _describe(self, exception: KafkaException) -> str:
        error = cause(exception)
        why = f"{error.name()}: {error.str()}"
        if isinstance(exception, UndeliveredError):
            remedy = "; raise its max.message.bytes, and kafka.message.max.bytes" if error.code() in _TOO_LARGE else ""
            return f"the topic {exception.topic} keeps refusing a message ({why}){remedy}"
        if isinstance(exception, UnreadableError):
            place = f"partition {exception.partition} of {exception.topic}"
            return (
                f"the records at offset {exception.offset} in {place} cannot be read ({why}); to skip them, delete "
                "them with kafka-delete-records.sh"
            )
        return f"work on the topic {self._input_topic} keeps failing ({why})"
