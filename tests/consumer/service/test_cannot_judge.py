"""Blind spots in a running service."""

import time

import numpy as np

from tests.support.streams import encoded


def test_a_slow_clock_is_logged_once_shown_in_the_metric_and_hides_no_change(deployment):
    rng = np.random.default_rng(0)

    def produce(shift=0):
        partitions = rng.integers(3, size=60)
        events = encoded({"prediction": 0, "label": y} for y in rng.normal(2 * partitions + shift).tolist())
        for payload, partition in zip(events, partitions.tolist(), strict=True):
            stamp = round(1000 * (time.time() - 3600 * (partition == 1)))
            producer.produce(deployment.topic, payload, partition=partition, timestamp=stamp)
        producer.flush(30)

    deployment.create_topic(3)
    service, producer = deployment.configure(retrain_window=500).start(), deployment.cluster.producer()
    service.wait_for("cannot_judge", 0, reason="wrong_times")
    service.wait(lambda: produce() or service.metric("cannot_judge", reason="wrong_times"))
    service.wait(lambda: produce() or service.metric("buffered_observations") < service.metric("events_read_total") / 2)
    assert service.metric("retrain_required") == 0
    service.wait(lambda: produce(shift=3) or service.metric("retrain_required"))
    assert [each["reason"] for each in service.logs("setting_ignored")] == ["retrain_window"]
    [line] = service.logs("cannot_judge")
    assert (line["reason"], "`merge_wait`" in line["problem"]) == ("wrong_times", True)
