import tracemalloc
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

from tests.support.commands import json_of, refusal, succeed, write_csv

HOSTILE = "<img src=x onerror=alert(1)></td>"


def predictions(path, quiet, changed=0, shift=2.0):
    labels = np.random.default_rng(0).normal(size=quiet + changed) + shift * (np.arange(quiet + changed) >= quiet)
    return write_csv(path, ["prediction", "label"], np.column_stack([np.zeros(len(labels)), labels]))


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.text = [], set(), ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes |= {name for name, _ in attributes}

    def handle_data(self, data):
        self.text += data


def test_json_is_the_counts_and_the_events_data(tmp_path):
    quiet = {"tested": 1050, "rejected": 0, "retrain": None, "verdict": "keep", "warnings": []}
    assert json_of("replay", predictions(tmp_path / "a.csv", 1050)) == quiet
    result = json_of("replay", predictions(tmp_path / "b.csv", 1000, 90))
    assert (result["tested"], result["retrain"]["monitor"], result["retrain"]["reason"]) == (1090, "b", "drift")


@pytest.mark.parametrize(
    ("flags", "rules"),
    [
        (["--schedule", "ville"], {"ville"}),
        (["--schedule", "middlegame"], {"barrier"}),
        (["--schedule", "fixed", "--middlegame", "--lifespan", "1e12"], {"ville", "cusum", "barrier"}),
        (["--threshold", "ville=1e9", "--batch-size", "1", "--tolerance", "0"], {"ville", "shiryaev-roberts"}),
    ],
)
def test_schedules_are_flags(tmp_path, flags, rules):
    assert set(json_of("replay", predictions(tmp_path / "a.csv", 1000, 300), *flags)["retrain"]["thresholds"]) == rules


@pytest.mark.lengthy
def test_any_one_of_three_folds_is_enough_under_the_ville_schedule(wine):
    replay = ["replay", wine / "red.csv", "--bundle", wine / "wine.bundle", "--schedule", "ville"]
    assert "at most 3%" in succeed(*replay).out
    one, three = json_of(*replay)["retrain"], json_of(*replay, "--votes", 3)["retrain"]
    assert (one["votes"], three["votes"]) == (1, 3)
    assert one["observation"] < three["observation"]


def test_a_file_as_people_save_it_gives_the_clean_files_result(wine, tmp_path):
    frame = pd.read_csv(wine / "red.csv")
    expected = json_of("replay", wine / "red.csv", "--bundle", wine / "wine.bundle")
    messy = frame[frame.columns[::-1]].rename(columns=lambda name: f" {name.upper()} ")
    (tmp_path / "red.csv").write_text(
        "Weinliste für März\n\n" + messy.to_csv(sep=";", decimal=",", index=False), "utf-16"
    )
    frame.to_json(tmp_path / "red.jsonl", orient="records", lines=True)
    frame.to_parquet(tmp_path / "red.parquet")
    for suffix in ("csv", "jsonl", "parquet"):
        assert json_of("replay", tmp_path / f"red.{suffix}", "--bundle", wine / "wine.bundle") == expected


def test_the_report_stands_alone_and_shows_each_fold(wine, tmp_path):
    replay = ["replay", wine / "red.csv", "--bundle", wine / "wine.bundle"]
    result = json_of(*replay, "--report", tmp_path / "report.html")
    assert result == json_of(*replay)
    page = Page(tmp_path / "report.html")
    assert "Retrain: the data has changed." in page.text
    assert f"alarm: observation {result['retrain']['observation']}" in page.text
    assert page.tags.count("polyline") >= 2 * (3 + 1)
    assert page.tags.count("rect") >= 20
    assert not {"script", "link", "img"} & set(page.tags)
    assert not {"src", "href"} & page.attributes


def test_the_report_lists_rejected_rows_and_keeps_their_text_as_text(tmp_path):
    rows = [[0, label, HOSTILE] for label in np.random.default_rng(0).normal(size=300).tolist()]
    rows[10][1], rows[20][1], rows[30] = HOSTILE, "inf", [HOSTILE]
    stream = write_csv(tmp_path / "<b>.csv", ["prediction", HOSTILE, "model_version"], rows)
    result = json_of("replay", stream, "--label", HOSTILE, "--report", tmp_path / "report.html")
    assert (result["tested"], result["rejected"], result["verdict"]) == (297, 3, "keep")
    page = Page(tmp_path / "report.html")
    assert not {"img", "b"} & set(page.tags)
    for words in ("No need to retrain", f"model {HOSTILE}", "12label must be a number", "22label is NaN", "32the row"):
        assert words in page.text


@pytest.mark.lengthy
def test_memory_does_not_grow_with_the_file(tmp_path):
    peaks = []
    for rows in (100, 25_000, 75_000):
        stream = predictions(tmp_path / "a.csv", rows)
        tracemalloc.start()
        succeed("replay", stream, "--report", tmp_path / "report.html")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


@pytest.mark.parametrize(
    ("content", "flags", "words"),
    [
        ("a,label\n1,2\n", [], "no column 'prediction'"),
        ("prediction,b\n1,2\n", [], "no column 'label'"),
        ("prediction,label\n1,x\n2,y\n", [], "holds text"),
        ("prediction,label\n1,inf\n", [], "every row"),
        ("prediction,label\n", [], "no data rows"),
        ("prediction,label\n1,2\n", ["--batch-size", "0"], "--batch-size: expected a whole number"),
        ("prediction,label\n1,2\n", ["--threshold", "ville"], "--threshold ville: expected a number above 1"),
        ("prediction,label\n1,2\n", ["--bundle", "absent"], "cannot read the bundle"),
    ],
    ids=str,
)
def test_a_mistake_gets_one_line(tmp_path, content, flags, words):
    (tmp_path / "a.csv").write_text(content)
    assert words in refusal("replay", tmp_path / "a.csv", "--json", *flags)


def test_a_missing_feature_column_is_named(wine, tmp_path):
    pd.read_csv(wine / "red.csv").drop(columns="alcohol").to_csv(tmp_path / "a.csv", index=False)
    assert "no column 'alcohol' for the bundle" in refusal(
        "replay", tmp_path / "a.csv", "--bundle", wine / "wine.bundle"
    )


def shifted_feature(path, error, labelled=True):
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(1500, 4))
    rows[1000:] += [0, 2, 0, error]
    names = ["a", HOSTILE, "prediction", "label"][: 3 + labelled]
    return write_csv(path, ["row", *names], [[number, *row[: len(names)]] for number, row in enumerate(rows.tolist())])


def test_the_report_says_what_changed_and_which_rows_to_retrain_on(tmp_path):
    out = succeed("replay", shifted_feature(tmp_path / "a.csv", error=2), "--report", tmp_path / "a.html").out
    assert f"Both the errors and the inputs changed, most of all {HOSTILE} (up)." in out
    page = Page(tmp_path / "a.html")
    assert "errors: changed. Its inputs: changed." in page.text
    assert f"{HOSTILE}up" in page.text
    assert "img" not in page.tags
    assert any(f"rows from number {first} on" in page.text for first in ("1,001", "1,101"))


def test_a_change_in_the_inputs_alone_is_a_warning_unless_they_are_a_trigger(tmp_path):
    file = shifted_feature(tmp_path / "a.csv", error=0)
    out = succeed("replay", file, "--report", tmp_path / "a.html").out
    assert out.startswith("No need to retrain, but something has changed.\nNo change was found in the errors, but")
    assert "errors: no change found. Its inputs: changed." in Page(tmp_path / "a.html").text
    assert succeed("replay", file, "--watch", "none").out.startswith("No need to retrain: no change")
    assert json_of("replay", file, "--triggers", "feature:a")["retrain"] is None
    data = json_of("replay", file, "--triggers", "features", "--report", tmp_path / "a.html")["retrain"]
    assert (data["trigger"], [each["name"] for each in data["features"]]) == (f"feature:{HOSTILE}", [HOSTILE, "a"])
    assert "raised the alarm" not in Page(tmp_path / "a.html").text
    assert "no column 'b'" in refusal("replay", file, "--triggers", "feature:b")


def test_a_file_with_no_labels_is_judged_by_its_inputs_on_request(tmp_path):
    file = shifted_feature(tmp_path / "a.csv", error=0, labelled=False)
    assert "--measure prediction" in refusal("replay", file)
    assert json_of("replay", file, "--measure", "prediction")["retrain"]["changed"] == {"errors": None, "inputs": True}
