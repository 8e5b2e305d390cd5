"""The advice under each `metric`, on seeded streams."""

import numpy as np
import pytest

from consumer.pipeline.monitor import Monitor
from tests.support.judged_models import CHANGE, ERRORS, OF_CLASSES, stream
from tests.support.streams import feed, monitor_settings

pytestmark = pytest.mark.slow

CASES = [
    *((metric, "plain") for metric in ERRORS),
    *((metric, "grouped") for metric in ERRORS),
    *((metric, "rare") for metric in [*OF_CLASSES, "tweedie:1.5"]),
]


def run(metric, kind, breaks):
    """A rare class has about 2% of the rows, and its team retrains on more."""
    window = 16_000 if kind == "rare" else 4000
    seed = CASES.index((metric, kind))
    made = stream(metric, breaks, seed, count=CHANGE + 2 * window, rare=kind == "rare", grouped=kind == "grouped")
    min_gain = made.possible_gain(metric) / 3 if breaks else 0.05
    watched = Monitor(monitor_settings(metric=metric, min_gain=min_gain, retrain_window=window, seed=seed), None)
    return made, min_gain, watched, feed(watched, made.events())[0]


@pytest.mark.parametrize(("metric", "kind"), CASES)
def test_an_event_comes_when_a_retrain_would_gain_three_times_min_gain(metric, kind):
    made, min_gain, _, [event] = run(metric, kind, breaks=True)
    data = event["data"]
    assert (data["observation"] > CHANGE, data["performance"]["metric"]) == (True, metric)
    assert min_gain <= data["gain"]["estimate"] <= 1.5 * made.possible_gain(metric)


@pytest.mark.parametrize(("metric", "kind"), CASES)
def test_none_comes_for_the_true_model(metric, kind):
    made, _, watched, events = run(metric, kind, breaks=False)
    [status] = watched.status().versions
    assert (events, watched.status().blind_spots) == ([], [])
    if np.any(made.labels[-1000:]):
        expected = ERRORS[metric](made.labels[-1000:], made.predictions[-1000:])
        assert status.recent.after.error == pytest.approx(expected, rel=5e-3)
