"""The built-in models, once exported to plain arrays, still predict what scikit-learn predicts."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from consumer.common.archive import pack, unpack
from detectors.common.features import Column, Features
from detectors.conformal.folds import train_measure
from detectors.conformal.measures import MODELS, Measure
from detectors.models.estimator import data_frame
from detectors.models.training import MAX_LEVELS, train_encoder, train_model, train_pipeline
from tests.support.data import numeric_features, wines


@pytest.fixture(scope="module", params=MODELS)
def name(request):
    return request.param


@pytest.fixture(scope="module")
def measure(name, training):
    return train_measure(*training, name, "residual", seed=0)


def test_the_arrays_predict_what_scikit_learn_predicts(name, measure, training, unseen):
    pipeline = train_pipeline(name, *training, seed=0)
    for features, labels in (training, unseen):
        assert_allclose(labels - measure.score(features, labels), pipeline.predict(data_frame(features)), rtol=1e-12)


@pytest.mark.parametrize("trees", ["random-forest", "gradient-boosting"])
def test_trees_take_scikit_learns_branches_on_real_data_that_falls_on_their_thresholds(trees):
    rows = wines("white")[1]
    features, labels = numeric_features(rows[:, :-1]), rows[:, -1]
    first = features.take(slice(300)), labels[:300]
    encoder, model = train_model(trees, *first, seed=0)
    expected = train_pipeline(trees, *first, seed=0).predict(data_frame(features))
    assert_allclose(model.predict(encoder.transform(features)), expected, rtol=1e-12)


def test_every_model_learns_labels_far_from_unit_size(measure, unseen):
    assert np.abs(measure.score(*unseen)).mean() < 0.75 * np.abs(unseen[1] - unseen[1].mean()).mean()


def test_a_row_scores_the_same_to_the_last_bit_in_any_company(measure, unseen):
    features, labels = unseen
    alone = [measure.score(features.take(slice(row, row + 1)), labels[row : row + 1]) for row in range(len(labels))]
    assert_array_equal(np.concatenate(alone), measure.score(features, labels))


def test_a_model_is_stored_as_plain_arrays_and_comes_back_the_same(measure, unseen):
    assert_array_equal(Measure.from_state(unpack(pack(measure.state()))).score(*unseen), measure.score(*unseen))


def test_no_rows_give_no_scores(measure, unseen):
    assert measure.score(unseen[0].take(slice(0)), np.empty(0)).shape == (0,)


@pytest.mark.parametrize("value", [1e308, -1e308, np.inf])
def test_absurd_features_still_give_finite_scores(measure, unseen, value):
    features, labels = unseen
    absurd = replace(features, numbers=np.full_like(features.numbers, value))
    assert np.isfinite(measure.score(absurd, labels)).all()


def test_a_model_refuses_a_matrix_of_the_wrong_width(measure):
    with pytest.raises(ValueError, match=r"not fit|vectors of length"):
        measure.model.predict(np.zeros((3, 1)))


@pytest.mark.parametrize(
    "damage",
    [
        lambda trees: {"children": np.where(trees.children > 0, 0, trees.children)},
        lambda trees: {"children": trees.children + len(trees.value)},
        lambda trees: {"roots": trees.roots - 1},
        lambda trees: {"feature": trees.feature - 1},
        lambda trees: {"value": trees.value[:-1]},
    ],
    ids=["loop", "child outside", "root outside", "negative feature", "short"],
)
def test_damaged_trees_are_refused_before_they_are_walked(training, damage):
    _, trees = train_model("gradient-boosting", training[0].take(slice(20)), training[1][:20], seed=0)
    with pytest.raises(ValueError, match="do not fit together"):
        replace(trees, **damage(trees))


def test_the_encoder_fills_and_flags_gaps_and_ignores_unseen_categories():
    def features(numbers, categories):
        columns = (Column("x", "number", has_gaps=True), Column("c", "category"))
        return Features(columns, np.array(numbers)[:, None], np.array(categories, object)[:, None])

    encoder = train_encoder(features([0.0, 4.0, np.nan, np.nan], ["b", "a", "a", "b"]))
    matrix = encoder.transform(features([np.nan, 4.0], ["b", "new"]))
    assert_allclose(matrix, [[0, 1, 0, 1], [np.sqrt(2), -1, 0, 0]])


def test_categories_alone_are_enough_and_only_the_commonest_are_kept():
    values = [f"common {index}" for index in range(MAX_LEVELS)] * 2 + ["rare"]
    features = Features((Column("c", "category"),), np.empty((len(values), 0)), np.array(values, object)[:, None])
    matrix = train_encoder(features).transform(features)
    assert matrix.shape[1] == MAX_LEVELS
    assert matrix.sum(axis=1).tolist() == [1] * 2 * MAX_LEVELS + [0]
