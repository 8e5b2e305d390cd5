"""`min_gain` in the monitor, on seeded streams."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.linear_model import LinearRegression

from consumer.bundles.bundle import load_bundle
from consumer.config.values import SettingError
from consumer.pipeline.drift.gain.blocks import MOST_ROWS
from consumer.pipeline.monitor import Monitor
from consumer.state import saved_state
from detectors.performance.metrics import metric_named
from tests.support.commands import succeed, write_csv
from tests.support.gain import CHANGE, COUNT, KEYS, WINDOW, classified, events, regression
from tests.support.judged_models import ERRORS, OF_CLASSES
from tests.support.late import deliver, label
from tests.support.state_topic import reloaded
from tests.support.streams import encoded, feed, monitor_settings

pytestmark = pytest.mark.lengthy


def monitor(bundle=None, **keys):
    return Monitor(monitor_settings(**{**KEYS, **keys}), bundle)


def saved_check(watched):
    [(_, check)] = watched.state()["versions"]["tests"][0]["gain"]["active"]
    return check


def decided(payloads, bundle=None, **keys):
    [event] = feed(monitor(bundle, **keys), payloads)[0]
    return event["data"]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "kind", ["errors shrink", "bias goes", "noise grows", "heavy noise grows", "ignores a feature", "too simple"]
)
def test_a_change_that_retraining_cannot_mend_is_held_back(kind, seed):
    watched = monitor(seed=seed)
    assert feed(watched, events(regression(kind, seed)))[0] == []
    [status] = watched.status().versions
    assert (status.deferred, watched.status().retrain_required, status.gain.estimate < 0.05) == (True, False, True)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["slope", "steady growth", "weak and slope", "new curve"])
def test_a_change_that_pays_is_published_well_within_a_window(kind, seed):
    data = decided(events(regression(kind, seed)), seed=seed)
    assert CHANGE < data["observation"] <= CHANGE + 0.6 * WINDOW
    assert max(0.05, data["gain"]["low"]) <= data["gain"]["estimate"] <= data["gain"]["high"]
    assert data["performance"]["after"] > data["performance"]["before"]


@pytest.mark.parametrize("seed", range(3))
def test_retraining_on_the_data_that_the_event_names_brings_the_gain(seed):
    rows = regression("slope", seed)
    data = decided(events(rows))
    first, end = data["safe_from"]["offsets"][0]["offset"], data["offsets"][0]["offset"]
    assert (end, end - first) == (data["observation"], WINDOW)
    assert f"observations {first + 1:,} to {end:,}" in data["message"]
    new = LinearRegression().fit(rows[first:end, :2], rows[first:end, 3]).predict(rows[end:, :2])
    gain = 1 - np.abs(rows[end:, 3] - new).mean() / np.abs(rows[end:, 3] - rows[end:, 2]).mean()
    assert data["gain"]["low"] <= gain <= data["gain"]["high"]
    assert data["gain"]["estimate"] == pytest.approx(gain, abs=0.06)


def test_it_goes_on_judging_after_a_change_that_does_not_pay():
    assert CHANGE + WINDOW < decided(events(regression("noise, then slope")))["observation"] < CHANGE + 1.6 * WINDOW


def test_a_larger_min_gain_waits_longer_and_one_out_of_reach_for_ever():
    payloads = events(regression("slope"))
    assert decided(payloads, min_gain=0.2)["observation"] > decided(payloads)["observation"]
    assert feed(monitor(min_gain=0.5), payloads)[0] == []


def test_with_no_alarm_nothing_is_estimated_however_weak_the_model():
    watched = monitor(min_gain=0)
    assert feed(watched, events(regression("ignores a feature", change=COUNT)))[0] == []
    assert (saved_check(watched)["estimates"], watched.estimates_due) == (0, 0)
    assert not watched.status().versions[0].deferred


@pytest.mark.parametrize("hard", [False, True])
def test_a_classifier(hard):
    data = decided(classified("classes move", hard=hard), measure="class-probability")
    assert CHANGE < data["observation"] < CHANGE + WINDOW
    assert data["performance"]["metric"] == "brier-score"
    watched = monitor(measure="class-probability")
    assert feed(watched, classified("noise", hard=hard))[0] == []
    assert watched.status().versions[0].deferred


@pytest.fixture(scope="module")
def bundle(tmp_path_factory):
    folder = tmp_path_factory.mktemp("gain")
    train = write_csv(folder / "train.csv", "aby", regression("no change", 9, count=2000)[:, [0, 1, 3]])
    succeed("fit", train, "--label", "y", "--out", folder / "m.bundle", "--model", "gradient-boosting")
    return load_bundle(folder / "m.bundle")


@pytest.mark.parametrize("change", [0, 150, CHANGE])
def test_a_bundle_gives_the_window_and_may_meet_the_change_at_once(bundle, change):
    rows = regression("slope", change=change, count=change + 3000)
    data = decided(events(rows), bundle, retrain_window=None, watch=[])
    assert change < data["observation"] < change + 1500
    assert data["observation"] - data["safe_from"]["offsets"][0]["offset"] <= 2000
    assert feed(monitor(bundle), events(regression("noise grows", change=change, count=change + 3000)))[0] == []


def test_features_reach_the_shadows_unwatched():
    data = decided(events(regression("new curve")), watch=[])
    assert (data["features"], data["changed"]) == ([], {"errors": True, "inputs": None})


def test_a_window_of_time_and_a_sample_count_the_teams_rows():
    payloads = events(regression("slope"))  # a millisecond apart
    for keys in ({"retrain_window": "3s"}, {"sample": 0.5}):
        data = decided(payloads, **keys)
        assert data["offsets"][0]["offset"] - data["safe_from"]["offsets"][0]["offset"] == pytest.approx(
            WINDOW, rel=0.1
        )


@pytest.mark.parametrize(
    ("kind", "triggers"), [("slope", None), ("noise grows", None), ("slope", ["errors", "features"])]
)
def test_late_labels_reach_the_decision_of_prompt_ones(kind, triggers):
    rows, found = regression(kind, count=7000), []
    rows[CHANGE - 500 :, 1:] += 3 * bool(triggers)  # b moves first, and the model copes
    keys = {"labels": {"topic": "labels", "wait": "1h"}, "triggers": triggers}
    watched, payloads = monitor(**keys), events(rows)
    for start in range(0, 8000, 1000):
        observations = list(enumerate(payloads))[start : start + 1000]
        labels = [(at + 300, label(at, rows[at, 3])) for at in range(max(start - 300, 0), min(start + 700, 7000))]
        found += [event["data"] for event in deliver(watched, observations, labels)[0]]
        watched = saved_state.resume(reloaded(watched), watched.settings, None)
    prompt = [event["data"] for event in feed(monitor(triggers=triggers), payloads)[0]]
    assert len(prompt) == (kind == "slope")
    assert [(each["observation"], each["trigger"]) for each in found] == [
        (each["observation"], each["trigger"]) for each in prompt
    ]


def test_the_lifespan_ends_whatever_the_gain():
    data = decided(events(regression("noise grows")), schedule="fixed", lifespan=9050)
    assert (data["reason"], data["observation"], data["offsets"][0]["offset"]) == ("lifespan", 9050, 9100)
    assert (data["changed"]["errors"], data["gain"]["low"] < 0.05) == (True, True)
    assert decided(events(regression("no change")), schedule="fixed", lifespan=500)["reason"] == "lifespan"
    assert decided(events(regression("slope")), schedule="fixed", lifespan=9050)["reason"] == "drift"


def test_it_is_refused_without_labels():
    with pytest.raises(SettingError, match=r"min_gain: .* needs labels"):
        monitor(measure="prediction")


def test_it_may_be_set_or_taken_away_while_a_monitor_runs():
    payloads, plain = events(regression("noise grows")), monitor(min_gain=None)
    feed(plain, payloads[:2000])
    gated = saved_state.resume(reloaded(plain), monitor().settings, None)
    assert feed(gated, payloads[2000:6000])[0] == []
    again = saved_state.resume(reloaded(gated), plain.settings, None)
    again = saved_state.resume(reloaded(again), plain.settings, None)
    assert feed(again, [])[0] == feed(plain, payloads[2000:6000])[0] != []


@settings(max_examples=4)
@given(st.lists(st.integers(0, 5500), min_size=3, max_size=8), st.sampled_from([1, 37, 100, 700]))
def test_restarts_and_slow_training_change_no_decision(cuts, batch):
    payloads, keys, found = events(regression("slope", count=7000)), {"batch": {"size": batch}}, []
    watched, go = monitor(**keys), threading.Event()
    with ThreadPoolExecutor(1) as trainer:
        trainer.submit(go.wait)
        for start, end in zip([0, *sorted(cuts)], [*sorted(cuts), 7000], strict=True):
            watched = saved_state.resume(reloaded(watched), watched.settings, None)
            watched.trainer = trainer
            found += feed(watched, payloads[start:end])[0]
        stalled = (found.copy(), watched.counts["tested"] > 6000, watched.estimates_due > 0)
        go.set()
        found += watched.finish().events
    assert stalled == ([], True, True)
    assert found == feed(monitor(**keys), payloads)[0] != []


def test_rows_and_estimates_are_bounded_while_the_error_is_steady():
    watched, sizes = monitor(retrain_window=40_000), []
    for part in range(12):
        feed(watched, events(regression("noise grows", part, change=0 if part else 1000, count=20_000)))
        blocks = saved_check(watched)["blocks"]["kept"].values()
        sizes.append(sum(len(block["inputs"]) for block in blocks))
    assert max(sizes) < 28 * MOST_ROWS  # a window's blocks, the four beside it and the eight of one call
    assert 20 < saved_check(watched)["estimates"] < 60  # of 96 blocks


@pytest.mark.parametrize("metric", ERRORS)
@settings(max_examples=4)
@given(st.lists(st.sampled_from([None, "x", "y", 0, 1, 3e38, -3e38, 1e-40]), min_size=1, max_size=5))
def test_odd_values_give_a_finite_gain(metric, cells):
    rng, numbers = np.random.default_rng(0), [each for each in cells if isinstance(each, int | float)] or [0]
    has_classes, has_scores = metric in OF_CLASSES, metric_named(metric).is_for_scores

    def label_at(at):
        if has_classes:
            return int(rng.random() < (0.5 if at > 500 else 0.02)) * (1 if has_scores else int(rng.integers(1, 40)))
        return [-2e38, 2e38, 1e-30][rng.integers(3)] if at > 500 else 0

    payloads = encoded(
        {
            "features": {"a": cells[rng.integers(len(cells))], **({"late": at} if at > 900 else {})},
            "prediction": numbers[rng.integers(len(numbers))] if has_scores or not has_classes else 0,
            "label": label_at(at),
        }
        for at in range(1400)
    )
    watched = monitor(metric=metric, retrain_window=500, triggers=["errors", "features"])
    json.dumps(feed(watched, payloads)[0], allow_nan=False)
    [status] = watched.status().versions
    assert np.isfinite([*(status.gain or ()), status.recent.after.error or 0]).all()
