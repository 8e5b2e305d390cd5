"""Classifiers, from `fit` to the retrain event."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.datasets import load_digits
from sklearn.linear_model import LogisticRegression

from consumer.bundles.bundle import load_bundle
from consumer.pipeline.monitor import Monitor
from detectors.models.estimator import data_frame
from detectors.models.training import train_pipeline
from detectors.models.training_classifiers import train_classifier
from tests.support.commands import json_of, refusal, succeed
from tests.support.data import data_file, numeric_features
from tests.support.late import deliver, label
from tests.support.streams import feed, monitor_settings

pytestmark = pytest.mark.lengthy

MODELS = ["random-forest", "nearest-neighbour", "mlp", "gradient-boosting"]


@pytest.fixture
def penguins():
    return pd.read_csv(data_file("penguins.csv")).sample(frac=1, random_state=0)


@pytest.fixture(scope="module")
def digits():
    return load_digits(as_frame=True).frame.sample(frac=1, random_state=0)


def saved(frame, path):
    frame.to_csv(path, index=False)
    return path


def scores(*pairs):
    """The scores of events that carry their own prediction, or the reasons for rejecting them."""
    monitor = Monitor(monitor_settings(measure="class-probability"), None)
    _, rejections = feed(
        monitor, [json.dumps({"prediction": guess, "label": truth}).encode() for guess, truth in pairs]
    )
    return [each.reason for each in rejections] or monitor.stages.versions.tests[
        "unversioned"
    ].shuffle.pending.scores.ravel().tolist()


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("classes", [["no", "yes"], ["10", "2", "33"]], ids=["binary", "three"])
def test_the_stored_classifiers_give_scikit_learns_probabilities(model, classes):
    rng = np.random.default_rng(0)
    matrix = rng.normal(size=(260, 3))
    labels = np.array(classes, object)[np.digitize(matrix[:, 0] + rng.normal(size=260), [0, 1][: len(classes) - 1])]
    training, unseen = numeric_features(matrix[:200]), numeric_features(matrix[200:])
    encoder, ours = train_classifier(model, training, labels[:200], seed=0)
    theirs = train_pipeline(model, training, labels[:200], seed=0)
    columns = [ours.classes.index(str(each)) for each in theirs.classes_]
    assert_allclose(
        ours.probabilities(encoder.transform(unseen))[:, columns], theirs.predict_proba(data_frame(unseen)), atol=1e-9
    )


@pytest.mark.parametrize("model", [*MODELS, "sklearn.linear_model:LogisticRegression", "sklearn.svm:LinearSVC"])
def test_a_text_label_selects_a_classifier_that_notices_mixed_up_species(penguins, tmp_path, model):
    bundle, rest = tmp_path / "m.bundle", penguins[210:]
    succeed("fit", saved(penguins[:210], tmp_path / "a.csv"), "--label", "species", "--out", bundle, "--model", model)
    assert load_bundle(bundle).measure == "class-probability"
    replay = ["replay", tmp_path / "b.csv", "--bundle", bundle]
    saved(rest, replay[1])
    assert json_of(*replay) == {"tested": 134, "rejected": 0, "retrain": None, "verdict": "keep", "warnings": []}
    saved(rest.replace({"Adelie": "Gentoo"}), replay[1])
    assert json_of(*replay)["retrain"]["changed"] == {"errors": True, "inputs": False}


def test_a_species_unseen_in_training_is_evidence(penguins, tmp_path):
    bundle, known = tmp_path / "m.bundle", penguins[penguins.species != "Chinstrap"][:180]
    succeed("fit", saved(known, tmp_path / "a.csv"), "--label", "species", "--out", bundle)
    result = json_of(
        "replay",
        saved(penguins.drop(known.index), tmp_path / "b.csv"),
        "--bundle",
        bundle,
        "--report",
        tmp_path / "r.html",
    )
    assert (result["rejected"], result["retrain"]["trigger"]) == (0, "errors")


def test_digits_with_numeric_labels_whole_late_or_never(digits, tmp_path):
    bundle, quiet, faded = tmp_path / "m.bundle", digits[900:1500], digits[1500:].copy()
    faded.iloc[:, :24] = 0
    fit = ["fit", saved(digits[:900], tmp_path / "a.csv"), "--label", "target", "--out", bundle]
    succeed(*fit, "--measure", "class-probability", "--predictor", tmp_path / "m.skops")
    stream = pd.concat([quiet, faded])
    replay = ["replay", saved(stream.astype(float), tmp_path / "b.csv"), "--bundle", bundle]
    data = json_of(*replay)["retrain"]
    assert (600 < data["observation"] <= 700, data["features"][0]["direction"]) == (True, "down")
    assert 600 < json_of(*replay, "--measure", "prediction")["retrain"]["observation"] <= 700

    rows = stream.to_dict("records")
    labels = [(at + 50, label(at, str(row.pop("target")))) for at, row in enumerate(rows)]
    observations = [(at, json.dumps({"id": at, "features": row}).encode()) for at, row in enumerate(rows)]
    [event], _ = deliver(Monitor(monitor_settings(labels={"topic": "late"}), load_bundle(bundle)), observations, labels)
    assert (event["data"]["observation"], event["data"]["evidence"]) == (data["observation"], data["evidence"])


@pytest.mark.parametrize("form", ["probabilities", "classes"])
def test_a_file_of_any_models_predictions(digits, tmp_path, form):
    pixels, names = digits.drop(columns="target").to_numpy() / 16, "digit " + digits.target.astype(str)
    model = LogisticRegression(max_iter=500).fit(pixels[:600], names[:600])
    pixels[1500:, :24] = 0
    frame = pd.DataFrame(model.predict_proba(pixels[600:]), columns=[f"prediction.{each}" for each in model.classes_])
    frame = frame if form == "probabilities" else pd.DataFrame({"prediction": model.predict(pixels[600:])})
    data = json_of("replay", saved(frame.assign(label=names[600:].tolist()), tmp_path / "a.csv"))["retrain"]
    assert (data["signal"], 900 < data["observation"] <= 1000) == ("class-probability", True)


def test_one_and_true_are_one_class_however_they_are_spelled():
    ones, others = [1, 1.0, "1", "1.0", " 1", True, "true", "True"], [0, False, "false", "01", "yes", 2]
    assert scores(*((guess, truth) for guess in ones for truth in ones)) == [0] * 64
    assert scores(*((1, truth) for truth in others), (0, "false"), ("Cat", "cat")) == [1] * 6 + [0, 1]


def test_each_form_of_probabilities():
    pairs = [(0.75, True), ("0.75", 0), ([0.5, 0.125, 0.375], "2"), ({"a": 0.25, "b": "0.75"}, "a"), ({"a": 1}, "new")]
    assert scores(*pairs) == [0.25, 0.75, 0.625, 0.75, 1]
    assert scores(([0.09] * 10 + [0.05, 0.05], 11)) == [1]


def test_predictions_and_labels_that_mean_nothing_are_rejected():
    pairs = [
        (2.5, 1),
        ([1.5, -0.5], 1),
        ({}, 1),
        ({"a": "much"}, "a"),
        (None, 1),
        (1, None),
        (1, [1]),
        (float("nan"), 1),
    ]
    expected = (
        ["out_of_range"] * 2 + ["missing_field", "wrong_type"] + ["missing_field"] * 2 + ["wrong_type", "missing_field"]
    )
    assert scores(*pairs) == expected


def test_a_monitor_for_numbers_points_to_the_setting():
    _, [rejection] = feed(Monitor(monitor_settings(), None), [b'{"prediction": "cat", "label": "dog"}'])
    assert "measure: class-probability" in rejection.detail


def test_labels_that_are_no_classes_get_one_line(penguins, tmp_path):
    fit = ["fit", tmp_path / "a.csv", "--label", "species", "--out", tmp_path / "m.bundle"]
    saved(penguins.assign(species=[f"bird {each}" for each in range(344)]), fit[1])
    assert "too many for classes" in refusal(*fit)
    saved(penguins.assign(species="Adelie"), fit[1])
    assert "two classes or more" in refusal(*fit)
    assert "is a regressor" in refusal(*fit, "--model", "svr", "--measure", "class-probability")


@pytest.mark.parametrize("model", MODELS)
def test_a_class_that_a_fold_never_sees_is_no_trouble(penguins, tmp_path, model):
    file = saved(penguins[:60].assign(species=["rare"] + ["common"] * 59), tmp_path / "a.csv")
    succeed("fit", file, "--label", "species", "--out", tmp_path / "m.bundle", "--model", model)
    assert json_of("replay", file, "--bundle", tmp_path / "m.bundle")["tested"] == 60
