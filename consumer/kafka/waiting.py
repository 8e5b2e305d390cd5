"""Retrying broker calls with short timeouts, so that the caller keeps up its heartbeat and can cancel."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

from confluent_kafka import KafkaError, KafkaException

from consumer.common.heartbeat import TRY_SECONDS, Heartbeat
from consumer.kafka.errors import GaveUpError, cause, is_worth_repeating

_HEARTBEAT_SECONDS = 0.5
_HUNG_AFTER_HEARTBEATS = round(3 * TRY_SECONDS / _HEARTBEAT_SECONDS)
_SPREAD_SECONDS = 10.0

_Result = TypeVar("_Result")


def call_in_thread(call: Callable[[], _Result], heartbeat: Heartbeat) -> _Result:
    """Make a call of at most `TRY_SECONDS` in a thread of its own, which is left behind if the call hangs."""
    outcome: Future[_Result] = Future()

    def run() -> None:
        try:
            outcome.set_result(call())
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    for _ in range(_HUNG_AFTER_HEARTBEATS):
        if wait([outcome], _HEARTBEAT_SECONDS).done:
            return outcome.result()
        heartbeat()
    raise GaveUpError("a call to the client has outlasted its timeout")


def retrying(call: Callable[[], _Result], heartbeat: Heartbeat) -> _Result:
    """Repeat a call until it succeeds or fails for good. A commit that timed out is thus repeated too."""
    while True:
        heartbeat()
        try:
            return call()
        except KafkaException as exception:
            if not is_worth_repeating(exception):
                raise
        time.sleep(0.1)


def once_known(call: Callable[[], _Result], heartbeat: Heartbeat) -> _Result:
    """`retrying`, for a topic that is known to exist. If it is new, the broker that answers may not know it yet."""
    deadline = time.monotonic() + _SPREAD_SECONDS
    while True:
        try:
            return retrying(call, heartbeat)
        except KafkaException as exception:
            if cause(exception).code() != KafkaError.UNKNOWN_TOPIC_OR_PART or time.monotonic() > deadline:
                raise
        time.sleep(0.1)
