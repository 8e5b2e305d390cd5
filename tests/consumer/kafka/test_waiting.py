import threading

import pytest
from confluent_kafka import KafkaException

from consumer.kafka import waiting


def test_a_call_that_hangs_is_given_up_and_not_tried_again(monkeypatch):
    monkeypatch.setattr(waiting, "_HEARTBEAT_SECONDS", 0.01)
    calls, released = [], threading.Event()

    def hang():
        calls.append(True)
        released.wait()

    with pytest.raises(KafkaException, match="outlasted its timeout"):
        waiting.retrying(lambda: waiting.call_in_thread(hang, lambda: None), lambda: None)
    released.set()
    assert len(calls) == 1
