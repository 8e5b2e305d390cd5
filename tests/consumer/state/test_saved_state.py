import pytest

from consumer.bundles.bundle import load_bundle
from consumer.common.errors import UserError
from consumer.pipeline.monitor import Monitor
from consumer.state import saved_state
from tests.support.state_topic import reloaded
from tests.support.streams import feed, judged, linear_bundle, linear_events, monitor_settings


def saved(payloads, loaded=None, **keys):
    monitor = Monitor(monitor_settings(**keys), loaded)
    feed(monitor, payloads)
    return reloaded(monitor)


@pytest.mark.parametrize(
    ("keys", "named"),
    [
        ({"topic": "other"}, "topic"),
        ({"schedule": "fixed"}, "schedule"),
        ({"lifespan": 10}, "lifespan"),
        ({"seed": 1}, "seed"),
        ({"betting": "simple-jumper"}, "betting"),
        ({"tolerance": 0.3}, "tolerance"),
        ({"labels": {"topic": "late"}}, "labels.topic"),
        ({"watch": []}, "watch"),
        ({"triggers": ["errors", "features"]}, "triggers"),
        ({"measure": "absolute-residual"}, "measure"),
        ({"thresholds": {"ville": 50}}, "thresholds.ville"),
    ],
)
def test_settings_that_define_the_test_may_not_change(keys, named):
    with pytest.raises(UserError, match=f"`{named}` was .* put the setting back"):
        saved_state.resume(saved(judged(100)), monitor_settings(**keys), None)


@pytest.mark.parametrize("keys", [{"seed": None}, {"batch": {"size": 7}}, {"sample": 0.5}, {"start": "latest"}])
def test_other_settings_may(keys):
    monitor = saved_state.resume(saved(judged(100)), monitor_settings(**keys), None)
    assert (monitor.seed, monitor.counts["tested"]) == (0, 100)


def test_another_bundle_needs_a_reason(tmp_path):
    paths = [linear_bundle(tmp_path / f"{seed}.bundle", seed=seed) for seed in (1, 2)]
    old, new = map(load_bundle, paths)
    settings = monitor_settings(bundle=str(paths[1]))
    quiet, alarmed = (saved(linear_events(200, shift), old, bundle=str(paths[0])) for shift in (0, 5))
    with pytest.raises(UserError, match=f"belongs to the bundle {old.version}"):
        saved_state.resume(quiet, settings, new)
    with pytest.raises(UserError, match="now none is set"):
        saved_state.resume(alarmed, monitor_settings(), None)
    assert saved_state.resume(alarmed, settings, new).counts["retrain"] == 1
    assert saved_state.resume(quiet, settings, new, {old.version}).counts["tested"] == 200
