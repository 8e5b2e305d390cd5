"""What a monitor says has changed, and which signals call for a retrain."""

import json
from collections import Counter

import numpy as np
import pytest
from scipy import stats

from consumer.config.values import SettingError
from consumer.pipeline.monitor import Monitor
from consumer.service.metrics import _version_samples
from consumer.state import saved_state
from detectors.inputs.reference import Reference
from tests.support.changes import bundle_of, decision, events
from tests.support.state_topic import reloaded
from tests.support.streams import feed, judged, monitor_settings


@pytest.fixture(scope="module")
def bundle():
    return bundle_of(np.random.default_rng(0), rows=900)


@pytest.fixture(params=["bundle", "no bundle"])
def fitted(request, bundle):
    return bundle if request.param == "bundle" else None


def stream(seed=1, quiet=600, after=400, **change):
    rng = np.random.default_rng(seed)
    return events(rng, quiet) + events(rng, after, **change)


def edited(payloads, edit):
    return [json.dumps(edit(json.loads(payload))).encode() for payload in payloads]


@pytest.mark.parametrize(("fault", "direction"), [("shifted", "up"), ("missing", "more-missing")])
def test_the_changed_one_of_twenty_features_ranks_first(fitted, fault, direction):
    firsts = [
        decision(stream(seed, error=1, **{fault: seed}), fitted, seed=seed)["features"][0] for seed in range(1, 20)
    ]
    hits = [(first["name"], first["direction"]) == (f"x{seed}", direction) for seed, first in enumerate(firsts, 1)]
    assert sum(hits) >= 18


@pytest.mark.parametrize(
    ("change", "changed"),
    [({"error": 2}, {"errors": True, "inputs": False}), ({"error": 2, "shifted": 5}, {"errors": True, "inputs": True})],
)
def test_the_event_says_whether_the_inputs_changed_too(fitted, change, changed):
    data = decision(stream(**change), fitted)
    assert (data["trigger"], data["changed"], len(data["features"])) == ("errors", changed, 10)
    assert {each["name"] for each in data["signals"]} == {"prediction", *["nearest-distance"] * bool(fitted)}


def test_a_shift_that_the_model_copes_with_warns_and_no_more(fitted):
    watched = Monitor(monitor_settings(), fitted)
    assert feed(watched, stream(shifted=5)) == ([], [])
    changes = watched.status().versions[0].changes
    assert (changes.errors, changes.inputs, changes.features[0].name) == (False, True, "x5")


@pytest.mark.parametrize("triggers", ["features", ["errors", "feature:x5"]])
def test_any_signal_can_be_a_trigger(fitted, triggers):
    data = decision(stream(shifted=5), fitted, triggers=triggers)
    assert (data["trigger"], data["rule"]) == ("feature:x5", "ville")
    assert data["changed"] == {"errors": False, "inputs": True}
    assert data["change_point"]["interval"][0] <= 601 <= data["change_point"]["interval"][1]


def test_errors_that_are_no_trigger_only_warn_and_the_lifespan_still_ends(fitted):
    data = decision(stream(error=3), fitted, triggers="feature:x5", schedule="fixed", lifespan=900)
    assert (data["reason"], data["observation"], data["trigger"], data["safe_from"]) == ("lifespan", 900, None, None)
    assert data["changed"] == {"errors": True, "inputs": False}


def test_with_no_labels_the_inputs_trigger(fitted):
    def unlabelled(**change):
        return edited(stream(**change), lambda event: {key: event[key] for key in ("features", "prediction")})

    assert decision(unlabelled(), fitted, measure="prediction") is None
    data = decision(unlabelled(shifted=5), fitted, measure="prediction")
    assert (data["trigger"], data["changed"]) == ("feature:x5", {"errors": None, "inputs": True})
    assert decision(unlabelled(shifted=0), fitted, measure="prediction", watch=[])["trigger"] == "prediction"


def test_triggers_share_the_risk(bundle):
    plan = Monitor(monitor_settings(triggers=["errors", "features"], schedule="fixed"), bundle).plan
    levels, triggering = plan.budget.levels_log10(bundle.reference, Counter())
    assert np.sum(10 ** -levels[triggering]) == pytest.approx(0.005)
    assert np.sum(10 ** -levels[~triggering]) == pytest.approx(0.01)
    assert plan.summary()["thresholds"] == {"ville": 200, "cusum": 200 * (10**6 + 300)}
    assert plan.guarantee.false_alarm_bound == 0.015 + 0.005


def test_signals_that_turn_up_later_stay_within_their_entrys_risk():
    budget, turns, risk = Monitor(monitor_settings(triggers="features"), None).plan.budget, Counter(), 0
    for turn in range(500):
        levels, _ = budget.levels_log10(Reference.around([f"feature:{turn}"], np.float32([[0], [1]])), turns)
        risk += np.sum(10**-levels)
    assert 0.00999 < risk < 0.01


def sparse_events(rng, count, shift=0.0):
    rare = [{"rare": rng.normal(shift)} if rng.random() < 0.01 else {} for _ in range(count)]
    return [json.dumps({"prediction": rng.normal(), "features": {"a": 1, **each}}).encode() for each in rare]


@pytest.mark.parametrize("trigger", ["feature:rare", "features"])
def test_a_feature_in_one_event_of_a_hundred_is_watched_though_the_first_lack_it(trigger):
    rng = np.random.default_rng(0)
    stream = judged(100, features={"a": 1}) + sparse_events(rng, 10_000) + sparse_events(rng, 4000, shift=4)
    data = decision(stream, measure="prediction", triggers=trigger)
    assert (data["trigger"], data["features"][0]["direction"]) == ("feature:rare", "up")
    assert data["observation"] > 10_100


@pytest.mark.parametrize(
    ("features", "name"),
    [
        (lambda x: {"account": {"age": x}}, "account.age"),
        (lambda x: {"b": {"double": x}}, "b"),
        (lambda x: [0.5, x], "1"),
        (lambda x: {"pair": [0.5, x]}, "pair.1"),
        (lambda x: json.dumps({"b": x}), "b"),
        (lambda x: f"0.5,{x}", "1"),
        (lambda x: {"embedding": [x] * 40}, "embedding"),
    ],
)
def test_features_are_watched_wherever_they_lie(features, name):
    rng = np.random.default_rng(0)
    values = np.append(rng.normal(size=400), rng.normal(5, size=100)).tolist()
    stream = [json.dumps({"prediction": rng.normal(), "features": features(x)}).encode() for x in values]
    for triggers in ("features", f"feature:{name.split('.')[0]}"):
        data = decision(stream, measure="prediction", triggers=triggers)
        assert (data["trigger"], 400 < data["observation"] < 450) == (f"feature:{name}", True)


@pytest.mark.parametrize("position", [lambda at: at, lambda at: 24_000_000 + 184 * at, lambda at: 10**12 + 90 * at])
def test_a_log_position_is_no_feature_unless_it_is_named(position):
    stream = [json.dumps({**json.loads(each), "pos": position(at)}).encode() for at, each in enumerate(judged(3000))]
    keys = {"measure": "prediction", "fields": {"features": "."}}
    assert decision(stream, **keys) is None
    assert decision(stream, **keys, triggers="feature:pos")


def test_an_hour_of_the_day_is_no_counter():
    watched = Monitor(monitor_settings(), None)
    feed(
        watched,
        [json.dumps({"prediction": 0, "label": 0, "features": {"hour": at % 24}}).encode() for at in range(200)],
    )
    assert [each.name for each in watched.status().versions[0].changes.features] == ["hour"]


def test_false_alarms_on_many_triggers_stay_within_the_bound():
    runs = 300
    alarms = sum(
        bool(decision(events(np.random.default_rng(seed), 300, width=8), triggers="features", seed=seed))
        for seed in range(runs)
    )
    assert stats.binomtest(alarms, runs, 0.01, alternative="greater").pvalue > 1e-3


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"triggers": ["feature:x55"]}, "triggers: .* did you mean feature:x5"),
        ({"triggers": ["residuals"]}, "triggers: unknown signal"),
        ({"triggers": []}, "at least one"),
        ({"triggers": "errors", "measure": "prediction"}, "reads no label"),
    ],
)
def test_a_signal_that_is_not_there_is_named(bundle, keys, message):
    with pytest.raises(SettingError, match=message):
        Monitor(monitor_settings(**keys), bundle)


def test_odd_features_without_a_bundle_reject_nothing_and_move_no_alarm():
    odd = [None, "text", True, [1], {"a": 1}, 1e308, -(10**400), float("nan"), "\ud800", "7", ""]
    plain = judged(600) + judged(200, shift=2, seed=1)
    shapes = iter(
        [{"v": odd[i % 11], "id": i, "created_at": 1.7e9 + i, "\ud800": 1, "": 2}, None, 5][i % 20 // 18 * (1 + i % 2)]
        for i in range(800)
    )
    data, expected = decision(edited(plain, lambda event: {**event, "features": next(shapes)})), decision(plain)
    assert (data["observation"], data["evidence"]) == (expected["observation"], expected["evidence"])
    assert ({each["name"] for each in data["features"]}, data["changed"]["inputs"]) == ({"v", "v.0", "v.a", ""}, False)
    json.dumps(data, allow_nan=False)


def test_flat_events_have_their_other_fields_as_features():
    flat = edited(stream(error=1, shifted=5), lambda event: {**event.pop("features"), **event})
    names = [each["name"] for each in decision(flat, fields={"features": "."})["features"]]
    assert names[0] == "x5"
    assert "label" not in names


def test_an_event_with_no_features_is_rejected_when_only_they_are_triggers():
    _, [rejection] = feed(Monitor(monitor_settings(triggers="features"), None), [*stream(quiet=0, after=5), *judged(1)])
    assert (rejection.offset, rejection.reason) == (5, "missing_field")


def test_the_series_stay_few_with_a_thousand_features():
    def series(width):
        rng, watched = np.random.default_rng(0), Monitor(monitor_settings(), None)
        feed(watched, events(rng, 300, width) + events(rng, 200, width, shifted=width - 1))
        return [labels for _, labels, _ in _version_samples(watched.status().versions[0])]

    many = series(1000)
    assert len(many) == len(series(10))
    assert {"signal": "feature:x999", "direction": "up"} in many


@pytest.mark.parametrize("triggers", ["errors", "features"])
def test_restarts_and_cuts_change_no_word_of_the_event(fitted, triggers):
    payloads, keys = stream(quiet=430, error=1, shifted=5), {"triggers": triggers, "batch": {"size": 30}}
    watched, found = Monitor(monitor_settings(**keys), fitted), []
    for start in range(0, len(payloads), 47):
        found += feed(watched, payloads[start : start + 47])[0]
        watched = saved_state.resume(reloaded(watched), watched.settings, fitted)
    assert [event["data"] for event in found] == [decision(payloads, fitted, **keys)]
