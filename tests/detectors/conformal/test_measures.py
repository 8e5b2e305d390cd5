"""The five conformity measures against their definitions."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import Ridge
from sklearn.preprocessing import StandardScaler

from consumer.common.archive import pack, unpack
from detectors.conformal.folds import train_measure
from detectors.conformal.measures import DISTANCE_MEASURES, MEASURES, Measure
from tests.support.data import numeric_features


def sample(seed):
    """Columns of very different scales, with ties, and whole labels as in the wine data."""
    x = np.random.default_rng(seed).normal(size=(80, 3)).round(1)
    return x * [1, 1000, 0.01], x.sum(axis=1).round()


(X, Y), (NEW_X, NEW_Y) = sample(0), sample(1)
SCALED, NEW_SCALED = map(StandardScaler().fit(X).transform, (X, NEW_X))


def scores(measure):
    trained = train_measure(numeric_features(X), Y, "random-forest", measure, seed=3)
    return trained.score(numeric_features(NEW_X), NEW_Y)


@pytest.fixture(scope="module")
def forest():
    return RandomForestRegressor(random_state=3).fit(SCALED, Y)


def test_the_residual_is_the_label_less_the_prediction(forest):
    assert_allclose(scores("residual"), NEW_Y - forest.predict(NEW_SCALED), rtol=0, atol=1e-12)


def test_the_absolute_residual_is_its_size(forest):
    assert_allclose(scores("absolute-residual"), np.abs(NEW_Y - forest.predict(NEW_SCALED)), rtol=0, atol=1e-12)


def test_pit_is_the_share_of_trees_that_predict_the_label_or_less(forest):
    predictions = np.array([tree.predict(NEW_SCALED) for tree in forest.estimators_])
    assert (predictions == NEW_Y).any()
    assert_array_equal(scores("pit"), (predictions <= NEW_Y).sum(axis=0) / 100)


def test_the_nearest_distance_is_between_standardised_rows():
    assert_allclose(scores("nearest-distance"), cdist(NEW_SCALED, SCALED).min(axis=1))


def test_the_rank_distance_is_between_values_of_the_training_distribution_functions():
    def distribution(rows):
        return (rows[:, None] >= X).mean(axis=1)

    assert_allclose(scores("rank-nearest-distance"), cdist(distribution(NEW_X), distribution(X)).min(axis=1))


@pytest.mark.parametrize("name", DISTANCE_MEASURES)
def test_the_distances_need_neither_labels_nor_a_model(name):
    unknown = np.full(len(X), np.nan)
    measure = train_measure(numeric_features(X), unknown, None, name, seed=0)
    assert_array_equal(measure.score(numeric_features(NEW_X), unknown), scores(name))


@pytest.mark.parametrize("name", [name for name in MEASURES if name != "class-probability"])
def test_every_measure_takes_gaps_and_categories_and_survives_storage(name, training, unseen):
    measure = train_measure(*training, "random-forest", name, seed=0)
    stored = Measure.from_state(unpack(pack(measure.state())))
    assert np.isfinite(measure.score(*unseen)).all()
    assert_array_equal(stored.score(*unseen), measure.score(*unseen))


@pytest.mark.parametrize(
    ("model", "measure", "message"),
    [
        ("svr", "hinge", "unknown measure 'hinge'; choose from residual"),
        ("forest", "residual", "unknown model 'forest'; choose from random-forest"),
        ("gradient-boosting", "pit", "needs the model random-forest"),
        (Ridge(), "pit", "needs the model random-forest"),
    ],
)
def test_a_bad_choice_names_the_good_ones(model, measure, message):
    with pytest.raises(ValueError, match=message):
        train_measure(numeric_features(X), Y, model, measure, seed=0)
