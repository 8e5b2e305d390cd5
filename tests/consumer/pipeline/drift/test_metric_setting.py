"""`metric` beside the monitor's other features."""

import json
import re

import numpy as np
import pytest
from scipy.special import logit
from scipy.stats import kstest
from sklearn.metrics import roc_auc_score

from consumer.bundles.bundle import load_bundle
from consumer.common.errors import UserError
from consumer.config.values import SettingError
from consumer.pipeline.monitor import Monitor
from consumer.scorers.assignment import digests
from consumer.state import saved_state
from detectors.martingales.bets import BINS, EDGES
from tests.support.commands import json_of, refusal, succeed, write_csv
from tests.support.judged_models import CHANGE, ERRORS, stream
from tests.support.late import deliver, label
from tests.support.state_topic import reloaded
from tests.support.streams import encoded, feed, monitor_settings

pytestmark = pytest.mark.lengthy

GAIN = {"min_gain": 0.1, "retrain_window": 2000}


def monitor(bundle=None, **keys):
    return Monitor(monitor_settings(**keys), bundle)


def first_event(payloads, bundle=None, **keys):
    events, rejections = feed(monitor(bundle, **keys), payloads)
    assert rejections == []
    return events[0]["data"]


SHAPES = {
    "logits": (logit, {}),
    "percents": (lambda p: round(100 * p), {}),
    "points as text": (lambda p: f"{600 + 20 * logit(p):.1f}", {}),
    "two logits": (lambda p: [3 - logit(p) / 2, 3 + logit(p) / 2], {}),
    "a class with its confidence": (lambda p: {"1": p} if p > 0.5 else {"0": 1 - p}, {}),
    "named classes": (logit, {"classes": ["ok", "fraud"]}),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_a_ranking_that_collapses_is_seen_on_any_scale(shape):
    shown, keys = SHAPES[shape]
    _, chances, labels, _ = stream("roc-auc", breaks=False, count=CHANGE + 300)
    chances[CHANGE:] = np.random.default_rng(0).choice(chances[:CHANGE], 300)
    labels[CHANGE:] = labels[:300]
    names = keys.get("classes", [0, 1])
    rows = zip(chances.tolist(), labels.tolist(), strict=True)
    data = first_event(encoded({"prediction": shown(p), "label": names[y]} for p, y in rows), metric="roc-auc", **keys)
    assert CHANGE < data["observation"] < CHANGE + 200
    expected = 1 - roc_auc_score(labels[:CHANGE], chances[:CHANGE])
    assert data["performance"]["before"] == pytest.approx(expected, abs=0.005)
    assert "The ROC AUC fell from 0." in data["message"]


def test_a_rare_class_that_is_lost_is_seen_in_points():
    _, chances, labels, _ = stream("roc-auc", breaks=False, count=14_000, rare=True)
    chances[8000:] = np.random.default_rng(0).choice(chances[CHANGE:8000], 6000)
    rows = zip((600 + 20 * logit(chances)).tolist(), labels.tolist(), strict=True)
    payloads = encoded({"prediction": points, "label": y} for points, y in rows)[CHANGE:]
    data = first_event(payloads, metric="pr-auc")
    assert (data["class"], 4000 < data["observation"] < 6000) == ("1", True)


def test_a_few_more_very_large_errors_are_seen_under_rmse():
    """They raise the RMSE by over a third, and barely move the ranks of the rest."""
    found = {"rmse": 0, "mae": 0}
    for seed in range(5):
        rng = np.random.default_rng(seed)
        errors = rng.normal(size=30_000) + 15 * (rng.random(30_000) < 0.004 * (np.arange(30_000) >= 20_000))
        payloads = encoded({"prediction": 0.0, "label": error} for error in errors.tolist())
        for metric in found:
            events, _ = feed(monitor(metric=metric, seed=seed), payloads)
            found[metric] += bool(events) and events[0]["data"]["observation"] > 20_000
    assert found["rmse"] >= 4 > found["mae"]


def test_with_no_change_the_tails_p_values_are_uniform():
    watched, rng, bins = monitor(metric="rmse", watch=[]), np.random.default_rng(0), []
    for _ in range(50):
        assert feed(watched, encoded({"prediction": 0, "label": x} for x in rng.poisson(2, 4000).tolist())) == ([], [])
        [test] = watched.stages.versions.tests.values()
        recent = test.labelled.signals["tails"].state()["recent"]["bins"][-4000:, [0, 3]]
        bins += recent[recent < BINS].tolist()
    p_values = EDGES[bins] + rng.random(len(bins)) * np.diff(EDGES)[bins]
    assert (len(bins) == pytest.approx(2 * 200_000 / 128, rel=0.1), kstest(p_values, "uniform").pvalue > 0.01) == (
        True,
        True,
    )


@pytest.mark.parametrize("metric", ["pinball:0.9", "tweedie:1.5", "f1:0.3", "roc-auc"])
@pytest.mark.parametrize("fields", [{}, {"segment": "shop"}])
def test_restarts_polls_and_late_labels_change_no_decision(metric, fields):
    made, keys = stream(metric, breaks=True, count=7000), {"metric": metric, "fields": fields, **GAIN}
    payloads = encoded({**json.loads(each), "shop": at % 2} for at, each in enumerate(made.events()))
    expected, _ = feed(monitor(**keys), payloads)
    shaken, late = monitor(**keys), monitor(**keys, labels={"topic": "labels", "wait": "1h"})
    found, found_late = [], []
    for start in range(0, 8000, 1130):
        rows = range(start, min(start + 1130, 7000))
        found += feed(shaken, payloads[start : start + 1130])[0]
        labelled = range(max(start - 300, 0), min(start + 830, 7000))
        labels = [(at + 300, label(at, made.labels[at].item())) for at in labelled]
        found_late += deliver(late, [(at, payloads[at]) for at in rows], labels)[0]
        shaken, late = (saved_state.resume(reloaded(each), each.settings, None) for each in (shaken, late))
    assert found == expected
    assert {each["data"]["segment"] for each in expected} >= ({"0", "1"} if fields else {None})
    assert [each["data"]["gain"] for each in found_late] == [each["data"]["gain"] for each in expected]


@pytest.mark.parametrize("metric", ["rmse", "roc-auc"])
def test_a_segments_event_has_its_own_figures(metric):
    sound, broken = (stream(metric, breaks, seed=int(breaks), count=5000) for breaks in (False, True))
    pairs = zip(sound.events()[:CHANGE] + sound.events()[:1000], broken.events(), strict=True)
    payloads = encoded({**json.loads(each), "shop": shop} for pair in pairs for shop, each in enumerate(pair))
    events, _ = feed(monitor(metric=metric, fields={"segment": "shop"}), payloads)
    [data] = [each["data"] for each in events if each["data"]["segment"]]
    change = data["change_point"]["observation"]
    assert data["segment"] == "1"
    assert data["performance"]["before"] == pytest.approx(
        ERRORS[metric](broken.labels[:change], broken.predictions[:change]), rel=0.03
    )


def fitted(folder, metric, names=None, *flags):
    features, _, labels, _ = stream(metric, breaks=False, seed=9, count=3000)
    rows = [[*row, names[y] if names else y] for row, y in zip(features.tolist(), labels.tolist(), strict=True)]
    train, bundle = write_csv(folder / "train.csv", "abcy", rows), folder / "m.bundle"
    succeed("fit", train, "--label", "y", "--out", bundle, "--model", "gradient-boosting", "--folds", "1", *flags)
    return load_bundle(bundle)


@pytest.mark.parametrize(("metric", "names"), [("mape", None), ("pr-auc", ["ok", "fraud"])])
def test_a_bundles_held_out_rows_are_the_baseline(tmp_path, metric, names):
    bundle, made = fitted(tmp_path, metric, names), stream(metric, breaks=True, count=CHANGE + 3000)
    whole = [json.loads(each) for each in made.events()]
    payloads = encoded({**each, "label": names[each["label"]]} if names else each for each in whole)
    quiet = monitor(bundle, metric=metric)
    assert feed(quiet, payloads[:1000]) == ([], [])
    baseline, recent = quiet.status().versions[0].recent
    assert (baseline.observations, baseline.error) == (1000, pytest.approx(recent.error, rel=0.25))
    assert recent.error == pytest.approx(ERRORS[metric](made.labels[:1000], made.predictions[:1000]), rel=0.3)
    data = first_event(payloads[CHANGE - 1000 :], bundle, metric=metric, min_gain=0.05)
    assert (data["performance"]["metric"], data["gain"]["estimate"] > 0.05) == (metric, True)

    other, problem = ("roc-auc", "holds a regressor") if names is None else ("rmse", "holds a classifier")
    with pytest.raises(SettingError, match=f"metric: .*{problem}"):
        monitor(bundle, metric=other)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"metric": "roc_auc"}, "there is no metric roc_auc; did you mean roc-auc"),
        ({"metric": "pinball"}, "pinball needs a quantile between 0 and 1, as in pinball:0.9"),
        ({"metric": "pinball:90"}, "pinball needs a quantile"),
        ({"metric": "tweedie:nan"}, "tweedie needs a power"),
        ({"metric": "rmse:2"}, "rmse takes no number"),
        ({"metric": "rmse", "classes": ["a", "b"]}, "rmse is for regressors, and `classes` is not"),
        ({"metric": "log-loss", "measure": "residual"}, "log-loss is for classifiers"),
        ({"metric": "f1", "classes": ["a", "b", "c"]}, "f1:0.5 is for two classes"),
        ({"metric": "mae", "measure": "prediction"}, "it needs labels"),
    ],
)
def test_what_cannot_work_is_refused_by_name(keys, words):
    with pytest.raises(SettingError, match=f"^metric: {words}"):
        monitor(**keys)


@pytest.mark.parametrize("metric", ["roc-auc", "f1:0.3"])
def test_a_held_alarm_cannot_be_judged_once_no_positives_come(metric):
    made, watched = stream(metric, breaks=False, count=9000), monitor(metric=metric, **GAIN)
    made.labels[6000:] = 0
    payloads = made.events()
    assert (feed(watched, payloads[:6000])[0], watched.status().blind_spots) == ([], [])
    assert feed(watched, payloads[6000:])[0] == []
    [spot] = watched.status().blind_spots
    assert (spot.reason, spot.hides_alarm, "do not give the" in spot.problem) == ("metric", True, True)


def test_the_report_shows_the_score_and_leaves_out_points_that_have_none(tmp_path):
    made, report = stream("roc-auc", breaks=True, count=7000, rare=True), tmp_path / "report.html"
    made.labels[:2000] = 0
    path = write_csv(tmp_path / "rows.csv", ["prediction", "label"], np.column_stack([made.predictions, made.labels]))
    performance = json_of("replay", path, "--metric", "roc-auc", "--report", report)["retrain"]["performance"]
    page = report.read_text()
    assert f"<dt>ROC AUC</dt><dd><strong>{1 - performance['before']:.3g} →" in page.replace("\n", "")
    assert ("The ROC AUC over time" in page, re.search(r"\bnan\b", page)) == (True, None)


def test_the_flag_is_named_in_a_refusal(tmp_path):
    path = write_csv(tmp_path / "rows.csv", ["prediction", "label"], [[1, 1]])
    assert "--metric: there is no metric r2" in refusal("replay", path, "--metric", "r2")


def test_a_running_test_may_be_told_its_default_but_no_other_metric():
    running = monitor()
    feed(running, stream("rmse", breaks=False, count=300).events())
    assert saved_state.resume(reloaded(running), monitor_settings(metric="MAE"), None).counts["tested"] == 300
    with pytest.raises(UserError, match="metric"):
        saved_state.resume(reloaded(running), monitor_settings(metric="rmse"), None)
    assert (
        digests(monitor_settings(metric="mae")) == digests(running.settings) != digests(monitor_settings(metric="rmse"))
    )


@pytest.mark.parametrize(("metric", "used"), [(None, "brier-score"), ("mae", "mean-absolute-error")])
def test_on_labels_that_are_0_or_1_an_event_has_one_metric(metric, used):
    made = stream("brier-score", breaks=True, count=7000)
    data = first_event(made.events(), metric=metric, **GAIN)
    change = data["change_point"]["observation"] - 1
    expected = ERRORS[used](made.labels[:change], made.predictions[:change])
    assert (data["performance"]["metric"], data["performance"]["before"]) == (used, pytest.approx(expected, rel=1e-3))
