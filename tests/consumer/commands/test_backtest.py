import re
from itertools import combinations

import numpy as np
import pytest
import yaml
from sklearn.linear_model import Ridge
from sklearn.metrics import root_mean_squared_error

from consumer.offline.backtest.schedules import Yardstick
from tests.support.commands import json_of, refusal, succeed, write_csv
from tests.support.gain import regression
from tests.support.judged_models import stream
from tests.support.streams import monitor_settings

pytestmark = pytest.mark.lengthy

RIDGE = ["--label", "y", "--model", "sklearn.linear_model:LinearRegression"]
ROWS = regression("slope", change=3000, count=6000)[:, [0, 1, 3]]


@pytest.fixture
def history(tmp_path):
    return write_csv(tmp_path / "<b>history.csv", "aby", ROWS)


def test_the_best_schedules_are_those_of_a_full_search():
    losses = np.triu(np.random.default_rng(0).random((8, 8)))
    yardstick = Yardstick(losses, 0.01)
    for count, found in enumerate(yardstick.frontier):
        schedules = list(map(list, combinations(range(1, 8), count)))
        assert found == min(
            schedules, key=lambda each: sum(losses[max(m for m in [0, *each] if m <= n), n] for n in range(8))
        )
    assert yardstick.score(yardstick.best).cost == 1


def test_each_policys_error_is_that_of_its_retrains(history):
    found = json_of("backtest", history, *RIDGE, "--min-gain", "0.05,0.9")
    for policy in found["policies"]:
        starts, losses = [1200, *policy["retrained_after_rows"]], []
        for start, end in zip(starts, [*starts[1:], 6000], strict=True):
            model = Ridge(1e-9).fit(ROWS[start - 1200 : start, :2], ROWS[start - 1200 : start, 2])
            losses += np.abs(ROWS[start:end, 2] - model.predict(ROWS[start:end, :2])).tolist()
        assert (policy["error"], policy["retrains"]) == (pytest.approx(np.mean(losses), rel=1e-5), len(starts) - 1)
    never, *calendars, alarm, gated, deaf, best = found["policies"]
    assert {each["policy"] for each in calendars} == {"calendar"}
    assert 3000 < alarm["retrained_after_rows"][0] < gated["retrained_after_rows"][0] < 4200
    assert best["cost"] == 1 <= gated["cost"] < never["cost"] == deaf["cost"]
    assert found["settings"] == {"min_gain": 0.05, "retrain_window": 1200}


def test_the_words_hold_settings_that_load_and_the_report_both_charts(history, tmp_path):
    result = succeed("backtest", history, *RIDGE, "--min-gain", "0.05", "--report", report := tmp_path / "r.html")
    assert monitor_settings(**yaml.safe_load(result.out.partition("settings:")[2])).min_gain == 0.05
    assert ("Training 48 models" in result.err, "Never retrain" in result.out) == (True, True)
    page = report.read_text()
    assert (page.count("<figure>"), "<b>history" in page, re.search(r"\bnan\b|https?:", page)) == (2, False, None)


def test_a_classifier_with_a_window_of_time_on_rows_out_of_order(tmp_path):
    days = np.datetime64("2025-01-01T00") + np.arange(3000).astype("timedelta64[h]")
    labels = np.where((ROWS[:3000, 0] > 0) == (np.arange(3000) < 1500), "yes", "no")
    rows = list(zip(map(str, days.astype("datetime64[s]")), ROWS[:3000, 0].tolist(), labels, strict=True))
    path = write_csv(tmp_path / "classes.csv", ["when", "a", "y"], rows[::-1])
    found = json_of(
        "backtest",
        path,
        "--label",
        "y",
        "--model",
        "nearest-neighbour",
        "--retrain-window",
        "20d",
        "--min-gain",
        "0.05",
    )
    assert found["settings"] == {
        "min_gain": 0.05,
        "retrain_window": "20d",
        "measure": "class-probability",
        "classes": ["no", "yes"],
        "fields": {"time": "when"},
    }
    assert (found["metric"], 1500 < found["policies"][-2]["retrained_after_rows"][0] < 2600) == ("brier-score", True)


def test_the_error_is_in_the_metric_and_segments_are_tested(tmp_path):
    rows = [[*row, f"s{at % 3}"] for at, row in enumerate(ROWS.tolist())]
    path = write_csv(tmp_path / "shops.csv", ["a", "b", "y", "shop"], rows)
    flags = ["--min-gain", "0.05", "--metric", "rmse", "--segment", "shop"]
    found = json_of("backtest", path, *RIDGE, *flags, "--exclude", "shop")
    never = Ridge(1e-9).fit(ROWS[:1200, :2], ROWS[:1200, 2]).predict(ROWS[1200:, :2])
    assert found["policies"][0]["error"] == pytest.approx(root_mean_squared_error(ROWS[1200:, 2], never), rel=1e-5)
    assert found["settings"] == {
        "min_gain": 0.05,
        "retrain_window": 1200,
        "metric": "rmse",
        "fields": {"segment": "shop"},
    }
    assert 3000 < found["policies"][-2]["retrained_after_rows"][0] < 4200


def test_the_settings_name_the_rarer_class_last_and_a_segment_among_the_features(tmp_path):
    features, _, labels, _ = stream("roc-auc", breaks=True, count=8000)
    rows = [[*features[at].tolist(), at % 2, ["ok", "fraud"][labels[at]]] for at in range(8000)]
    path = write_csv(tmp_path / "fraud.csv", ["a", "b", "c", "shop", "y"], rows)
    model = ["--label", "y", "--model", "sklearn.linear_model:LogisticRegression", "--min-gain", "0.1"]
    said = succeed("backtest", path, *model, "--metric", "pr-auc", "--segment", "shop").out
    settings = monitor_settings(**yaml.safe_load(said.partition("settings:")[2]))
    assert (settings.metric, settings.classes, settings.fields.segment) == (
        "pr-auc",
        ("ok", "fraud"),
        ("features", "shop"),
    )
    assert re.search(r"asks for [1-4] retrains?\. The 1 - PR AUC is then", said)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--metric", "roc-auc"], "--metric: roc-auc is for classifiers, and the model is a regressor"),
        (["--metric", "r2"], "--metric: there is no metric r2"),
        (["--segment", "z"], "no column 'z'"),
        (["--retrain-window", "5900"], "--retrain-window leaves 100 of the 6,000 rows"),
        (["--retrain-window", "7d"], "give --time"),
        (["--retrain-window", "soon"], "--retrain-window: expected 100 rows or more"),
        (["--min-gain", "2"], "--min-gain: expected a share"),
        (["--measure", "pit"], "--measure"),
        (["--label", "z"], "no column 'z'"),
    ],
)
def test_bad_flags_are_refused_by_name(history, flags, words):
    assert words in refusal("backtest", history, *RIDGE, *flags)


def test_a_short_history_is_refused(tmp_path):
    assert "too few rows" in refusal("backtest", write_csv(tmp_path / "short.csv", "aby", ROWS[:500]), *RIDGE)
