"""Sorting the client's errors: those that pass by themselves, and those that would come again."""

from confluent_kafka import KafkaError, KafkaException

_WORTH_REPEATING = {
    KafkaError._TIMED_OUT,
    KafkaError._TIMED_OUT_QUEUE,
    KafkaError._TRANSPORT,
    KafkaError._ALL_BROKERS_DOWN,
    KafkaError._RESOLVE,
    KafkaError._WAIT_COORD,
    KafkaError._DESTROY_BROKER,
    KafkaError._NOENT,  # no partition that was asked about has a leader
    KafkaError.REQUEST_TIMED_OUT,
    KafkaError.NETWORK_EXCEPTION,
    KafkaError.LEADER_NOT_AVAILABLE,
    KafkaError.NOT_LEADER_FOR_PARTITION,
    KafkaError.FENCED_LEADER_EPOCH,
    KafkaError.UNKNOWN_LEADER_EPOCH,
    KafkaError.OFFSET_NOT_AVAILABLE,
    KafkaError.NOT_CONTROLLER,
    KafkaError.NOT_COORDINATOR,
    KafkaError.COORDINATOR_NOT_AVAILABLE,
    KafkaError.COORDINATOR_LOAD_IN_PROGRESS,
}
_OF_AN_OUTAGE = {
    KafkaError._MSG_TIMED_OUT,
    KafkaError._PURGE_QUEUE,
    KafkaError._PURGE_INFLIGHT,
    KafkaError._STATE,  # like the next, it only follows another error
    KafkaError._FATAL,
    KafkaError._AUTHENTICATION,
    KafkaError._SSL,
    KafkaError.NOT_ENOUGH_REPLICAS,
    KafkaError.NOT_ENOUGH_REPLICAS_AFTER_APPEND,
    KafkaError.KAFKA_STORAGE_ERROR,
}
_OF_FENCING = {
    KafkaError._FENCED,
    KafkaError.PRODUCER_FENCED,
    KafkaError.INVALID_PRODUCER_EPOCH,
    KafkaError.INVALID_TXN_STATE,
    KafkaError.CONCURRENT_TRANSACTIONS,
}


class GaveUpError(KafkaException):
    """We have stopped waiting for a client. It must be replaced, so the call is never repeated."""

    def __init__(self, problem: str) -> None:
        super().__init__(KafkaError(KafkaError._TIMED_OUT, problem))


class BrokerLostError(GaveUpError):
    """The cluster has already replaced the broker, so new clients can start at once."""


class UnreadableError(KafkaException):
    """The client cannot unpack what a partition holds."""

    def __init__(self, error: KafkaError, topic: str, partition: int, offset: int) -> None:
        super().__init__(error)
        self.topic, self.partition, self.offset = topic, partition, offset


class UndeliveredError(KafkaException):
    """A message to `topic` was not accepted. `size` bounds the bytes of the batch that it was in."""

    def __init__(self, error: KafkaError, topic: str, size: int) -> None:
        super().__init__(error)
        self.topic, self.size = topic, size


def cause(exception: KafkaException) -> KafkaError:
    error: KafkaError = exception.args[0]
    return error


def is_worth_repeating(exception: KafkaException) -> bool:
    """Whether the same call may succeed on the same client."""
    error = cause(exception)
    if isinstance(exception, GaveUpError) or error.txn_requires_abort() or error.fatal():
        return False
    return error.retriable() or error.code() in _WORTH_REPEATING


def is_fencing(error: KafkaError) -> bool:
    return error.code() in _OF_FENCING


def is_passing(error: KafkaError) -> bool:
    """Whether the error comes of an outage or of a change of owner, and so says nothing about what was sent."""
    return error.retriable() or error.code() in _WORTH_REPEATING | _OF_AN_OUTAGE | _OF_FENCING
