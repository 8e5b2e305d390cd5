"""What a bundle holds beyond its models, and the format that it is written in."""

import re
import sys

import numpy as np
import pandas as pd
import pytest
import skops.io

from consumer.bundles import fitting
from consumer.bundles.bundle import load_bundle
from consumer.commands import fit
from consumer.common import archive
from detectors.conformal import folds
from detectors.models.estimator import load_skops
from tests.stored import BUNDLES, FOLDER, observations
from tests.support.commands import json_of, refusal, succeed, write_csv
from tests.support.streams import linear_rows

FEW_TREES = """
import catboost, lightgbm
light, cat = lightgbm.LGBMRegressor(n_estimators=30, n_jobs=1), catboost.CatBoostRegressor(20, thread_count=1)
"""


def fitted(folder, names, rows, *flags):
    result = succeed("fit", write_csv(folder / "t.csv", names, rows), "--out", folder / "m.bundle", *flags)
    return result, load_bundle(folder / "m.bundle"), archive.unpack((folder / "m.bundle").read_bytes())["format"]


def test_a_small_training_set_gives_the_forests_of_the_first_release(tmp_path):
    rows = [[*each["features"].values(), each["label"]] for each in observations(0, 60)]
    _, bundle, written = fitted(tmp_path, ["a", "b", "c", "y"], rows, *BUNDLES["forest"])
    released = load_bundle(FOLDER / "bundle-1-state-1" / "forest.bundle")
    assert written == 1
    for now, then in zip(bundle.folds, released.folds, strict=True):
        assert now.measure.model.value.tolist() == then.measure.model.value.tolist()


def test_a_large_training_set_is_sampled_and_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(folds, "FULL_FOREST_ROWS", 50)
    monkeypatch.setattr(fitting, "MOST_FOREST_ROWS", 150)
    monkeypatch.setattr(fit, "_QUIET_ROWS", 399)
    result, bundle, written = fitted(tmp_path, ["a", "b", "y"], linear_rows(400), "--label", "y")
    assert ([len(fold.calibration) for fold in bundle.folds], bundle.training_rows, written) == ([50] * 3, 400, 2)
    assert "corrected by boosting. A random 150 of the rows were used." in result.out
    assert re.search(r"The bundle takes 0\.\d MB\. A service with it needs about \d+ MB of memory", result.out)
    assert result.err.splitlines()[:3] == ["Reading 400 rows...", "Training fold 1 of 3...", "Training fold 2 of 3..."]


@pytest.mark.parametrize(("towns", "expected_format"), [(5, 1), (200, 2)])
def test_letter_case_is_matched_to_the_training_sets(tmp_path, towns, expected_format):
    rows = [[f"McTown{n % towns}", ("US", "us")[n % 2], ("Cat", "Dog")[n % 2]] for n in range(200)]
    flags = ["--label", "y", "--model", "nearest-neighbour"]
    result, bundle, written = fitted(tmp_path, ["town", "word", "y"], rows, *flags)
    town, word = map(bundle.spelling, bundle.columns)
    assert [town(f"MCTOWN{n}") for n in range(towns + 1)] == [*(f"McTown{n}" for n in range(towns)), f"MCTOWN{towns}"]
    assert (word("us"), word("US"), bundle.spelling(None)("dog"), written) == ("us", "US", "Dog", expected_format)
    assert "the column 'word' has both 'US' and 'us'" in result.err


def test_a_stream_in_other_letter_case_gets_the_same_verdict(tmp_path):
    towns = np.random.default_rng(0).choice(["Lyon", "Oslo"], 900).tolist()
    rows = [[town, "Cat" if (town == "Lyon") == (at < 600) else "Dog"] for at, town in enumerate(towns)]
    fitted(tmp_path, ["town", "y"], rows[:300], "--label", "y", "--model", "nearest-neighbour")
    answers = [
        json_of("replay", write_csv(tmp_path / "s.csv", ["town", "y"], stream), "--bundle", tmp_path / "m.bundle")
        for stream in (rows[300:], [[town.upper(), label.lower()] for town, label in rows[300:]])
    ]
    assert answers[0] == answers[1]
    assert answers[0]["retrain"]["changed"] == {"errors": True, "inputs": False}


@pytest.mark.parametrize("model", ["xgboost:XGBRegressor", "{folder}/few_trees.py:light", "{folder}/few_trees.py:cat"])
def test_a_librarys_model_needs_no_trust_but_needs_its_library(tmp_path, monkeypatch, model):
    (tmp_path / "few_trees.py").write_text(FEW_TREES)
    flags = ["--label", "y", "--folds", 1, "--model", model.format(folder=tmp_path), "--predictor", tmp_path / "p"]
    train, out = write_csv(tmp_path / "t.csv", ["a", "b", "y"], linear_rows(200)), tmp_path / "m.bundle"
    assert succeed("fit", train, "--out", out, *flags).out.startswith("Wrote")
    stored = archive.unpack(out.read_bytes())
    assert stored["format"] == 2
    library = stored["folds"][0]["measure"]["model"]["models"][0]["library"]

    trusted = skops.io.get_untrusted_types(file=tmp_path / "p")
    assert load_skops((tmp_path / "p").read_bytes(), trusted).predict(
        pd.DataFrame({"a": [0.0], "b": [1.0]})
    ) == pytest.approx([2], abs=1)
    monkeypatch.setitem(sys.modules, library, None)
    assert f"needs the package {library}" in refusal("replay", train, "--bundle", out)
