import pytest
from confluent_kafka import KafkaError, KafkaException

from consumer.common.logs import get_logger
from consumer.kafka.errors import GaveUpError, UndeliveredError
from consumer.runtime.recovery import Recovery


def refused(code, topic="dead", size=200_000):
    return UndeliveredError(KafkaError(code), topic, size)


def test_messages_shrink_until_that_cannot_help_and_then_the_topic_is_named():
    recovery, limits, error = Recovery("in", "dead"), [], refused(KafkaError.MSG_SIZE_TOO_LARGE)
    while recovery.adapt(error, get_logger()):
        limits.append(recovery.message_limit)
    assert limits == [100_000, 50_000, 25_000, 12_500, 6250, 4096]
    first, second, third = (recovery.failure(error) for _ in range(3))
    assert (first, second) == (None, None)
    assert "the topic dead keeps refusing a message (MSG_SIZE_TOO_LARGE" in str(third)
    assert recovery.message_limit > 1_000_000


def test_keys_are_tried_once_and_only_for_dead_letters():
    recovery = Recovery("in", "dead")
    topics = ("retrain", "dead", "dead")
    adapted = [recovery.adapt(refused(KafkaError.INVALID_RECORD, topic), get_logger()) for topic in topics]
    assert (adapted, recovery.needs_keys) == ([False, True, False], True)


@pytest.mark.parametrize(
    "error",
    [GaveUpError("stuck"), refused(KafkaError.NOT_ENOUGH_REPLICAS), KafkaException(KafkaError(KafkaError._FENCED))],
)
def test_an_outage_or_a_new_owner_never_fails_a_monitor(error):
    recovery = Recovery("in", "dead")
    assert [recovery.failure(error) for _ in range(10)] == [None] * 10


def test_any_other_error_fails_it_only_if_it_keeps_coming():
    times = iter([0, 1000, 2000, 2004, 2008])
    recovery, error = Recovery("in", "dead", lambda: next(times)), KafkaException(KafkaError(KafkaError.UNKNOWN))
    *early, last = (recovery.failure(error) for _ in range(5))
    assert early == [None] * 4
    assert "work on the topic in keeps failing (UNKNOWN" in str(last)
