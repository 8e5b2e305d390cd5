"""Retrying broker calls with short timeouts, so that the caller keeps up its heartbeat and can cancel."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

from confluent_kafka import KafkaError, KafkaException

from consumer.common.heartbeat import TRY_SECONDS, Heartbeat

_HEARTBEAT_SECONDS = 0.5
_HUNG_AFTER_HEARTBEATS = round(3 * TRY_SECONDS / _HEARTBEAT_SECONDS)

_Result = TypeVar("_Result")

_PASSING = {
    KafkaError._TIMED_OUT,
    KafkaError._TIMED_OUT_QUEUE,
    KafkaError._TRANSPORT,
    KafkaError._ALL_BROKERS_DOWN,
    KafkaError._RESOLVE,
    KafkaError._WAIT_COORD,
    KafkaError.REQUEST_TIMED_OUT,
    KafkaError.LEADER_NOT_AVAILABLE,
    KafkaError.NOT_LEADER_FOR_PARTITION,
    KafkaError.OFFSET_NOT_AVAILABLE,
    KafkaError.NOT_CONTROLLER,
    KafkaError.NOT_COORDINATOR,
    KafkaError.COORDINATOR_NOT_AVAILABLE,
    KafkaError.COORDINATOR_LOAD_IN_PROGRESS,
}


def cause(exception: KafkaException) -> KafkaError:
    error: KafkaError = exception.args[0]
    return error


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
    raise KafkaException(KafkaError(KafkaError._STATE, "a call to the client has outlasted its timeout"))


def retrying(call: Callable[[], _Result], heartbeat: Heartbeat) -> _Result:
    """Repeat a call until it succeeds or fails for good. A commit that timed out is thus repeated too."""
    while True:
        heartbeat()
        try:
            return call()
        except KafkaException as exception:
            error = cause(exception)
            if error.txn_requires_abort() or error.fatal() or not (error.retriable() or error.code() in _PASSING):
                raise
        time.sleep(0.1)
