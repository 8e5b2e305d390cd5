"""The default model on a large training set. benchmarks/bundles.py measures it at full size."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.ensemble import HistGradientBoostingRegressor

from consumer.common.archive import pack, unpack
from detectors.conformal import folds
from detectors.conformal.measures import Measure
from detectors.models import large
from detectors.models.training import train_model
from tests.support.data import numeric_features

ROWS = 1500


@pytest.fixture(autouse=True)
def small_bounds(monkeypatch):
    monkeypatch.setattr(folds, "FULL_FOREST_ROWS", ROWS - 1)
    monkeypatch.setattr(large, "_LEAVES", 20)
    monkeypatch.setattr(large, "_BOOSTED_TREES", 45)


def rows(count, seed):
    x = np.random.default_rng(seed).normal(size=(count, 2))
    return numeric_features(x), np.sin(3 * x[:, 0]) + x[:, 1]


def trained(labels, measure):
    found = folds.train_measure(rows(ROWS, 0)[0], labels, "random-forest", measure, seed=0)
    return Measure.from_state(unpack(pack(found.state())))


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_boosting_makes_up_for_the_small_trees(unit):
    features, labels = rows(300, 1)
    corrected, alone = (trained(unit * rows(ROWS, 0)[1], measure) for measure in ("residual", "pit"))
    errors = [np.abs(each.outputs(features)[:, 0] / unit - labels).mean() for each in (corrected, alone)]
    assert errors[0] < min(0.1, errors[1] / 2)
    assert (len(alone.model.roots), len(alone.model.value)) == (100, 100 * (2 * 20 - 1))


def test_exported_boosting_predicts_as_scikit_learn_does():
    (features, labels), unseen = rows(ROWS, 0), rows(100, 1)[0].numbers.astype(np.float32)
    boosting = large._boost(HistGradientBoostingRegressor, features.numbers, labels, 1, seed=0)
    parts = [large._exported(tree, 1.0) for [tree] in boosting._predictors]
    assert_allclose(
        large._joined(parts, boosting._baseline_prediction.item()).predict(unseen), boosting.predict(unseen)
    )


@pytest.mark.parametrize("edges", [[0.0], [-1.0, 1.0]])
def test_a_classifier_is_the_boosting_where_that_errs_less(edges):
    def classes(values):
        return np.array(["c", "a", "b"], object)[np.digitize(values, edges)]

    measure, (features, labels) = trained(classes(rows(ROWS, 0)[1]), "class-probability"), rows(300, 1)
    likeliest = measure.model.probabilities(measure.encoder.transform(features)).argmax(axis=1)
    assert not measure.model.voting
    assert np.mean(np.array(measure.model.classes)[likeliest] == classes(labels)) > 0.9


@pytest.mark.parametrize("others", [0, 1])
def test_a_class_too_rare_for_boosting_is_left_to_the_forest(others):
    model = trained(np.array(["rare"] * others + ["usual"] * (ROWS - others), object), "class-probability").model
    assert (model.voting, model.classes) == (True, ["rare"] * others + ["usual"])


def test_a_constant_label():
    assert_allclose(trained(np.full(ROWS, 7.0), "residual").outputs(rows(5, 1)[0]), 7.0)


def test_up_to_the_bound_the_forest_is_scikit_learns_own(monkeypatch):
    monkeypatch.setattr(folds, "FULL_FOREST_ROWS", 50)
    found = folds.train_measure(*rows(50, 0), "random-forest", "residual", seed=0).model
    assert_array_equal(found.value, train_model("random-forest", *rows(50, 0), seed=0)[1].value)
