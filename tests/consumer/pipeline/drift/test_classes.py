"""Classifiers: the names of their classes, a test for each class, and errors that are 0 or 1."""

import numpy as np
import pytest

from consumer.config.values import SettingError
from consumer.pipeline.monitor import Monitor
from tests.support.changes import decision
from tests.support.late import deliver, observation
from tests.support.streams import blind_spots, encoded, feed, monitor_settings

CP = {"measure": "class-probability"}


def frauds(rng, count, missed=0.0, share=0.02, names=(0, 1), output=float):
    truths = rng.random(count) < share
    seen = truths & (rng.random(count) >= missed)
    chances = (1 / (1 + np.exp(-rng.normal(np.where(seen, 2, -5))))).round(5).clip(1e-5, 1 - 1e-5)
    return encoded({"prediction": output(p), "label": names[int(y)]} for p, y in zip(chances, truths, strict=True))


def test_a_model_that_begins_to_miss_half_of_a_rare_class_is_found_and_the_class_named():
    found = []
    for seed in range(10):
        rng, names = np.random.default_rng(seed), ["ok", "fraud"]
        stream = frauds(rng, 10_000, names=names) + frauds(rng, 10_000, missed=0.5, names=names)
        data = decision(stream, classes=names, seed=seed)
        found.append(bool(data and data["observation"] > 10_000 and data["class"] == "fraud"))
        assert not found[-1] or (data["changed"]["errors"], "the class fraud" in data["message"]) == (True, True)
    assert sum(found) >= 9


@pytest.mark.parametrize("keys", [CP, {"tolerance": 0.2}, {**CP, "tolerance": 0.2, "schedule": "middlegame"}])
def test_the_further_tests_leave_the_bound_as_it_is(keys):
    plain = Monitor(monitor_settings(schedule=keys.get("schedule")), None).plan
    plan = Monitor(monitor_settings(**keys), None).plan
    assert plan.class_risk + plan.rate_risk > 0
    assert plan.guarantee.false_alarm_bound == pytest.approx(plain.guarantee.false_alarm_bound, rel=1e-3)


@pytest.mark.parametrize(
    ("names", "output"),
    [
        (["ok", "fraud"], float),
        (["ok", "fraud"], lambda p: [1 - p, p]),
        (["ok", "fraud"], lambda p: int(p > 0.5)),
        (["Cat", "Dog"], lambda p: "dog" if p > 0.5 else "cat"),
        ([1, 2], lambda p: [1 - p, p]),
    ],
)
def test_classes_that_do_not_match_are_reported_and_classes_mends_it(names, output):
    rng = np.random.default_rng(0)
    stream = [each for missed in (0, 1) for each in frauds(rng, 300, missed, 0.3, names, output)]
    watched = Monitor(monitor_settings(**CP), None)
    feed(watched, stream[:300])
    assert "`classes`" in blind_spots(watched)["classes"]
    watched = Monitor(monitor_settings(classes=names), None)
    [event], rejections = feed(watched, stream)
    assert (300 < event["data"]["observation"] < 400, rejections, blind_spots(watched)) == (True, [], {})


@pytest.mark.parametrize(
    "output",
    [
        lambda p: [p],
        lambda p: {"predicted_label": int(p > 0.5), "score": p},
        lambda p: f'{{"predictions": [{{"score": {p}}}]}}',
        lambda p: f"{int(p > 0.5)},{p}\n",
    ],
)
def test_a_probability_is_read_however_a_server_wraps_it(output):
    def stream(output):
        return [
            each for missed in (0, 1) for each in frauds(np.random.default_rng(missed), 300, missed, 0.3, output=output)
        ]

    assert decision(stream(output), **CP) == decision(stream(float), **CP) is not None


@pytest.mark.parametrize("keys", [{"classes": ["a"]}, {"classes": "a,a"}, {"classes": "a,b", "measure": "residual"}])
def test_classes_that_cannot_work_are_refused(keys):
    with pytest.raises(SettingError, match="classes"):
        monitor_settings(**keys)


@pytest.mark.parametrize("keys", [CP, {}, {"measure": "absolute-residual"}])
@pytest.mark.parametrize("tolerance", [0.3, 0.5])
def test_a_tolerance_hides_a_small_rise_of_a_rate_of_errors_but_not_a_large_one(keys, tolerance):
    def stream(rate):
        rng = np.random.default_rng(0)
        truths, wrong = rng.random(7000) < 0.5, rng.random(7000) < np.where(np.arange(7000) < 5000, 0.02, rate)
        return encoded({"prediction": int(y ^ w), "label": int(y)} for y, w in zip(truths, wrong, strict=True))

    assert 5000 < decision(stream(0.15), **keys, tolerance=tolerance)["observation"] < 6000
    assert decision(stream(0.04), **keys, tolerance=tolerance) is None


@pytest.mark.parametrize("keys", [{}, {"measure": "absolute-residual"}, {"measure": "prediction"}, CP])
@pytest.mark.parametrize("exact", [0.3, 1.0])
def test_predictions_that_begin_to_pass_through_float32_raise_no_alarm(keys, exact):
    rng = np.random.default_rng(0)
    predictions = rng.integers(1, 4, 6000) / 10
    labels = np.where(rng.random(6000) < exact, predictions, rng.integers(1, 4, 6000) / 10)
    labels = (rng.random(6000) < predictions).astype(int) if keys == CP else labels
    predictions[3000:] = predictions[3000:].astype(np.float32)
    pairs = zip(predictions.tolist(), labels.tolist(), strict=True)
    assert decision(encoded({"prediction": p, "label": y} for p, y in pairs), **keys) is None


def test_a_shift_of_the_probabilities_is_found_while_all_labels_are_pending():
    chances = np.random.default_rng(0).beta(np.repeat([1, 12], 300), 30).tolist()
    watched = Monitor(
        monitor_settings(**CP, labels={"topic": "l", "wait": "35d"}, triggers=["errors", "prediction"]), None
    )
    [event], _ = deliver(watched, [(at, observation(at, p)) for at, p in enumerate(chances)])
    assert (event["data"]["trigger"], 300 < event["data"]["observation"] < 330) == ("prediction", True)


@pytest.mark.parametrize("output", [lambda dog: "dog" if dog else "cat", lambda dog: [0.3, 0.7] if dog else [0.8, 0.2]])
def test_a_classifiers_output_is_watched_without_labels(output):
    dogs = np.random.default_rng(0).random(600) < np.repeat([0.1, 0.9], 300)
    assert decision(encoded({"prediction": output(each)} for each in dogs), measure="prediction")["observation"] > 300


def test_a_model_with_several_outputs_gets_a_hint_to_pick_one():
    for keys in ({}, CP):
        _, [rejection] = feed(Monitor(monitor_settings(**keys), None), encoded([{"prediction": [-2, 3], "label": 1}]))
        assert "such as prediction.0" in rejection.detail
