from contextlib import suppress

import structlog

from consumer.common.logs import RepeatLimit


def test_repeats_are_limited_by_kind_and_then_counted():
    now, passed = 0.0, []
    limit = RepeatLimit(burst=2, period=30, clock=lambda: now)

    def log(event, reason):
        with suppress(structlog.DropEvent):
            passed.append(limit(None, "warning", {"event": event, "reason": reason}))

    for _ in range(10):
        log("event_rejected", "empty")
    log("event_rejected", "wrong_type")
    now = 31.0
    log("event_rejected", "empty")
    assert [(line["reason"], line.get("suppressed")) for line in passed] == [
        *[("empty", None)] * 2,
        ("wrong_type", None),
        ("empty", 8),
    ]
    for _ in range(10):
        log("retrain_published", "drift")
    assert len(passed) == 14
