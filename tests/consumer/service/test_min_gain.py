"""`min_gain` in the service, on a real broker."""

import numpy as np
import pytest

from consumer.pipeline.monitor import Monitor
from tests.support.deployment import QUICK_TAKEOVER
from tests.support.gain import KEYS, events, regression
from tests.support.streams import feed, monitor_settings


@pytest.mark.parametrize("scorers", [0, 1])
def test_a_held_alarm_is_visible_survives_kills_and_is_published_as_in_replay(deployment, scorers):
    payloads, keys = events(regression("noise, then slope")), {**KEYS, "watch": ["prediction"]}
    times = 1_700_000_000_000 + np.arange(len(payloads))
    deployment.configure(
        QUICK_TAKEOVER, **keys, scores_topic=deployment.scores_topic if scorers else None
    ).create_topic()
    service = deployment.start()
    if scorers:
        deployment.start_scorers(scorers)
    deployment.produce(payloads[:6500], times=times)
    service.wait(
        lambda: service.metric("model_age_observations") == 6500 and service.metric("retrain_gain") is not None
    )
    assert [service.metric(name) for name in ("retrain_deferred", "retrain_required", "min_gain")] == [1, 0, 0.05]
    assert [service.metric(name) for name in ("error_baseline", "error_recent", "error_bias")] == pytest.approx(
        [0.8, 1.2, 0], abs=0.1
    )
    assert (len(service.logs("retrain_deferred")), deployment.events()) == (1, [])

    deployment.produce(payloads[6500:7700], times=times[6500:])
    service.wait_for("model_age_observations", 7700)
    service.kill()
    deployment.produce(payloads[7700:], times=times[7700:])
    service = deployment.start()
    service.wait_for("retrain_required", 1)

    [event], [expected] = deployment.events(), feed(Monitor(monitor_settings(**keys), None), payloads)[0]
    same = ("observation", "gain", "performance", "message", "evidence", "change_point")
    assert [event["data"][key] for key in same] == [expected["data"][key] for key in same]
    assert service.metric("retrain_deferred") == 0
