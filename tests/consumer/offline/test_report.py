"""The report's figures. test_report_in_a_browser.py checks how it looks."""

import html
import re

import numpy as np
import pandas as pd
import pytest

import retrainwatch
from consumer.offline import replay_job
from consumer.offline.report.plot import Axis
from tests.support.reports import HOSTILE, classifier_rows, regressor_rows


def text_of(result):
    body = result.to_html().partition("<body>")[2]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", body)).split())


def test_the_verdict_comes_first_with_the_error_and_the_gain():
    rows = regressor_rows()
    result = retrainwatch.replay(rows, time="time")
    text, performance = text_of(result), result.retrain["performance"]
    head = text.partition("The error over time")[0]
    assert head.startswith("retrainwatch report on the data frame Retrain: the data has changed.")
    assert f"Mean absolute error {performance['before']:.3g} → {performance['after']:.3g}" in head
    paid = retrainwatch.replay(rows, time="time", min_gain=0.05).retrain
    assert f"Would retraining pay? Yes As early as observation {paid['observation']:,}," in head
    assert f"it would cut the error by about {paid['gain']['estimate']:.0%}" in head

    change = result.retrain["change_point"]["observation"]
    errors, began = (rows.label - rows.prediction).abs(), rows.time[change - 1]
    assert f"change: {began.day} {began:%b %Y}" in text
    assert (
        f"before: {errors[: change - 1].mean():.3g} from the change to the end: {errors[change - 1 :].mean():.3g}"
        in text
    )
    medians = (part.quantile(0.5, "lower") for part in (rows["size"][: change - 1], rows["size"][change - 1 :]))
    assert "size: up The median went from {:.4g} to {:.4g}.".format(*medians) in text
    shares = ((part == HOSTILE).mean() for part in (rows.town[: change - 1], rows.town[change - 1 :]))
    assert "{} {:.1%} {:.1%}".format(HOSTILE, *shares) in text


@pytest.mark.parametrize(
    ("change", "keywords", "answer"),
    [
        (lambda rows: rows[:1500], {}, "No sign of it"),
        (lambda rows: rows[:1560], {}, "Not shown yet With 60 rows since the change"),
        (lambda rows: rows[1100:1900], {}, "Yes"),
        (lambda rows: rows[:1500], {"schedule": "fixed", "lifespan": 500}, "Not known The lifespan"),
        (lambda rows: rows.drop(columns="label"), {"measure": "prediction"}, "Not known It takes labels"),
        (
            lambda rows: rows.assign(
                label=rows.prediction + np.random.default_rng(1).normal(0, 1 + 2 * (rows.index >= 1500))
            ),
            {"min_gain": 0.2},
            "No With 1,5",
        ),
    ],
    ids=["quiet", "late", "short", "lifespan", "unlabelled", "noisier"],
)
def test_the_other_answers_to_whether_retraining_would_pay(change, keywords, answer):
    assert f"Would retraining pay? {answer}" in text_of(retrainwatch.replay(change(regressor_rows()), **keywords))


@pytest.mark.parametrize(
    ("change", "keywords", "began"),
    [
        (lambda rows: rows.assign(time=rows.time.dt.strftime("%d.%m.%Y %H:%M")), {}, r"[34] Mar 2026"),
        (lambda rows: rows.assign(time=rows.time[::-1].array), {}, r"row 1,(49|50)\d"),
        (lambda rows: rows[::-1], {"time": "time"}, r"[34] Mar 2026"),
        (lambda rows: rows.drop(range(200, 250)), {"time": "time", "batch_window": "3d"}, r"[34] Mar 2026"),
        (lambda rows: rows.assign(id=rows.index).loc[rows.index.repeat(2)], {"dedupe_window": 9}, r"[34] Mar 2026"),
        (lambda rows: rows, {"sample": 0.5, "batch_size": 10}, r"[34] Mar 2026"),
    ],
    ids=["found", "not in order", "sorted", "windows", "duplicates", "sampled"],
)
def test_the_change_is_dated(change, keywords, began, monkeypatch):
    """It is at noon on 4 March."""
    monkeypatch.setattr(replay_job, "payoff_of", lambda *_: None)  # which takes most of the time
    assert re.search(f"change: {began}", text_of(retrainwatch.replay(change(regressor_rows()), **keywords)))


def test_a_feature_whose_change_is_found_only_after_the_alarm_is_shown():
    rows = regressor_rows()
    result = retrainwatch.replay(
        rows[["label", "prediction"]].assign(slow=np.random.default_rng(1).normal(1.0 * (rows.index >= 2000)))
    )
    assert [each["changed"] for each in result.retrain["features"]] == [False]
    assert re.search(r"slow: up The median went .* changed, found after the alarm", text_of(result))


@pytest.mark.parametrize(("keywords", "alarm"), [({}, "yes"), ({"min_gain": 0.99}, "held back")])
def test_a_segment_that_changed_gets_its_own_figures(keywords, alarm):
    rng, rows = np.random.default_rng(1), regressor_rows()[1000:2000]
    shop = rng.choice(["north", "south"], len(rows))
    errors = rng.normal(4.0 * ((shop == "south") & (rows.index >= 1500)))
    rows = rows[["time", "prediction"]].assign(shop=shop, label=rows.prediction + errors)
    text = text_of(retrainwatch.replay(rows, segment="shop", **keywords))
    assert re.search(
        r"The segment south The error over time .* from the change to the end: [34]\.?\d* .* change: [345] Mar", text
    )
    assert f"south {np.sum(shop == 'south')} {alarm} north {np.sum(shop == 'north')} no" in text


def test_a_dump_of_messages_with_labels_of_their_own(tmp_path):
    rows = regressor_rows()[1000:2000].assign(id=range(1000), time=lambda rows: rows.time.astype(str))
    features = rows[["size", "town"]].to_dict("records")
    rows[["id", "time", "prediction"]].assign(features=features).to_json(tmp_path / "a", orient="records", lines=True)
    rows[["id", "label"]].to_json(tmp_path / "b", orient="records", lines=True)
    text = text_of(retrainwatch.replay(tmp_path / "a", labels=tmp_path / "b", time="time"))
    assert re.search(r"change: [34] Mar 2026 .* size: up The median went from (9|10)\S* to 1[12]", text)
    assert re.search(r"Lyon [56]\d\.\d% [12]\d\.\d%", text)


def test_each_class_has_its_figures():
    rows = classifier_rows()
    result = retrainwatch.replay(rows)
    change, figures = result.retrain["change_point"]["observation"], []
    for part in (rows[: change - 1], rows[change - 1 :]):
        true, predicted = part.label == "fox", part.prediction == "fox"
        figures.append(
            [f"{true.sum():,}", *(f"{each.mean():.1%}" for each in (true, predicted[true], true[predicted]))]
        )
    assert "fox " + " ".join(map("{} → {}".format, *figures)) in text_of(result)
    assert "no features to learn from" in text_of(result)


def test_the_training_set_stands_in_where_the_change_is_at_the_start():
    rows = regressor_rows().drop(columns=["time", "prediction"])
    model = retrainwatch.fit(rows[:1500], label="label", model="nearest-neighbour")
    text = text_of(retrainwatch.replay(rows[1500:].assign(town=rows.town.str.upper()), bundle=model))
    [median] = re.findall(r"size: up The median went from about (\S+) to \S+ training set", text)
    assert float(median) == pytest.approx(rows["size"][:1500].median(), abs=0.15)
    assert re.search(r"Lyon (\d\d\.\d%) (\d\d?\.\d%)", text)


def test_many_versions_long_texts_and_rejected_rows_stay_under_a_megabyte():
    rng, count = np.random.default_rng(0), 12 * 700
    late = np.arange(count) % 700 >= 350
    features = {f"{'&' * 150}{n}": rng.normal(5 * late) for n in range(8)}
    versions = [f"{'<' * 190}{row // 700}" for row in range(count)]
    rows = pd.DataFrame(
        {"label": rng.normal(5 * late).astype(object), "prediction": 0, "model_version": versions, **features}
    )
    rows.loc[::50, "label"] = '"' * 5000
    page = retrainwatch.replay(rows, max_versions=12, schedule="middlegame", min_gain=0.9).to_html()
    assert (page.count('class="distribution"') > 40, "4 more model versions" in page) == (True, True)
    assert len(page.encode()) < 1_000_000


@pytest.mark.parametrize(
    ("start", "end", "ticks"),
    [
        ("2026-03-25T10:02", "2026-03-25T10:16", ["25 Mar 10:05", "25 Mar 10:10", "25 Mar 10:15"]),
        ("2026-03-01T12", "2026-03-05T12", ["2 Mar 2026", "3 Mar 2026", "4 Mar 2026", "5 Mar 2026"]),
        ("2025-11-20", "2026-03-04", ["Dec 2025", "Jan 2026", "Feb 2026", "Mar 2026"]),
        ("2019-06-01", "2026-03-04", ["2020", "2022", "2024", "2026"]),
    ],
)
def test_ticks_fall_on_round_times(start, end, ticks):
    axis = Axis(*(np.datetime64(each, "ms").astype(int).item() for each in (start, end)))
    assert [text for _, text in axis.time_ticks()] == ticks
