"""The model's error in events and verdicts, against scikit-learn's metrics."""

import json

import numpy as np
import pytest
from sklearn.metrics import accuracy_score, brier_score_loss, mean_absolute_error

from consumer.bundles.bundle import load_bundle
from consumer.pipeline.monitor import Monitor
from tests.support.commands import json_of, refusal, succeed, write_csv
from tests.support.gain import CHANGE, classified, events, regression
from tests.support.streams import feed, linear_bundle, linear_events, monitor_settings

COLUMNS = ["a", "b", "prediction", "label"]


def sides(data):
    change = data["change_point"]["observation"] - 1
    return {"before": slice(change), "after": slice(change, data["offsets"][0]["offset"])}


@pytest.mark.parametrize(("kind", "word"), [("noise grows", "rose"), ("errors shrink", "fell")])
def test_a_regressors_error_before_and_since_the_change(kind, word):
    rows, watched = regression(kind, change=9000), Monitor(monitor_settings(), None)
    [data] = [event["data"] for event in feed(watched, events(rows))[0]]
    expected = {side: mean_absolute_error(rows[at, 3], rows[at, 2]) for side, at in sides(data).items()}
    assert data["performance"].pop("metric") == "mean-absolute-error"
    assert data["performance"] == pytest.approx(expected, rel=1e-5)
    assert (f"mean absolute error {word} from" in data["message"], data["gain"]) == (True, None)

    baseline, recent = watched.status().versions[0].recent
    residuals = rows[-1000:, 3] - rows[-1000:, 2]
    assert (baseline.error, recent.error, recent.bias) == pytest.approx(
        (expected["before"], np.abs(residuals).mean(), residuals.mean()), rel=1e-4
    )


@pytest.mark.parametrize("classes", [2, 3])
def test_a_classifiers_brier_score_and_accuracy(classes):
    whole = [json.loads(each) for each in classified("classes move")[: CHANGE + 500]]
    for event in whole if classes == 2 else ():
        event["prediction"], event["label"] = event["prediction"]["cat"], int(event["label"] == "cat")
    watched = Monitor(monitor_settings(measure="class-probability"), None)
    data = feed(watched, [json.dumps(each).encode() for each in whole])[0][0]["data"]
    for side, at in sides(data).items():
        labels, outputs = [each["label"] for each in whole[at]], [each["prediction"] for each in whole[at]]
        chances = outputs if classes == 2 else [list(each.values()) for each in outputs]
        answers = np.round(outputs) if classes == 2 else [max(each, key=each.get) for each in outputs]
        assert data["performance"][side] == pytest.approx(brier_score_loss(labels, chances), rel=1e-4)
        assert data["performance"]["accuracy"][side] == pytest.approx(accuracy_score(labels, answers), rel=1e-4)
    assert "Brier score rose" in data["message"]


def test_a_bundles_calibration_is_the_baseline_of_a_stream_that_begins_changed(tmp_path):
    bundle = load_bundle(linear_bundle(tmp_path / "m.bundle"))
    found = feed(Monitor(monitor_settings(), bundle), linear_events(200, shift=3))[0][0]["data"]["performance"]
    assert found["before"] == pytest.approx(np.abs(bundle.folds[0].calibration).mean(), rel=0.1)
    assert found["after"] == pytest.approx(3, rel=0.1)


def test_there_is_none_without_labels():
    rows = regression("slope", count=600)
    rows[300:, 2] += 5
    assert (
        feed(Monitor(monitor_settings(measure="prediction"), None), events(rows))[0][0]["data"]["performance"] is None
    )


def test_each_verdict_and_report_says_how_much(tmp_path):
    flags, report = ["--min-gain", "0.05", "--retrain-window", "3000"], tmp_path / "report.html"
    for kind, words in {
        "no change": ["no change was found", "The mean absolute error"],
        "errors shrink": ["retraining is not shown to pay", "mean absolute error fell", "likely range"],
        "slope": [
            "a new model would do better",
            "mean absolute error rose",
            "That assumes training on observations 2,",
        ],
    }.items():
        path = write_csv(tmp_path / "rows.csv", COLUMNS, regression(kind, count=6000))
        said = succeed("replay", path, *flags, "--report", report).out
        assert [each for each in words if each not in said or each not in report.read_text()] == []
    assert json_of("replay", path, *flags)["retrain"]["gain"]["estimate"] >= 0.05
    assert "--min-gain: estimating the gain needs labels" in refusal("replay", path, *flags, "--measure", "prediction")
    assert "--retrain-window needs the rows' times" in refusal("replay", path, *flags[:3], "30d")
    assert "--min-gain: expected a share" in refusal("replay", path, "--min-gain", "5")
