"""The user's own scikit-learn estimator or pipeline."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.compose import make_column_transformer
from sklearn.ensemble import ExtraTreesRegressor, HistGradientBoostingRegressor
from sklearn.impute import SimpleImputer
from sklearn.linear_model import Ridge
from sklearn.neighbors import KNeighborsRegressor
from sklearn.neural_network import MLPRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from consumer.common.archive import pack, unpack
from detectors.conformal.folds import train_measure
from detectors.conformal.measures import Measure
from detectors.models.estimator import UntrustedTypesError, data_frame

BY_NAME = make_pipeline(
    make_column_transformer(
        (SimpleImputer(), ["weight", "size"]), (OneHotEncoder(handle_unknown="ignore"), ["colour", "postcode"])
    ),
    Ridge(),
)


class Median(RegressorMixin, BaseEstimator):
    def fit(self, features, labels):
        self.median_ = float(np.median(labels))
        return self

    def predict(self, features):
        return np.full(len(features), self.median_)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize(
    "estimator",
    [
        BY_NAME,
        Ridge(),
        ExtraTreesRegressor(3),
        HistGradientBoostingRegressor(max_iter=3),
        KNeighborsRegressor(algorithm="kd_tree"),
        KNeighborsRegressor(algorithm="ball_tree"),
        MLPRegressor(max_iter=3),
    ],
    ids=lambda estimator: type(estimator).__name__,
)
def test_scikit_learns_estimators_are_stored_and_need_no_extra_trust(estimator, training, unseen):
    measure = train_measure(*training, estimator, "residual", seed=0)
    assert_array_equal(Measure.from_state(unpack(pack(measure.state()))).score(*unseen), measure.score(*unseen))


def test_a_pipeline_gets_the_raw_columns_by_name(training, unseen):
    features, labels = unseen
    expected = clone(BY_NAME).fit(data_frame(training[0]), training[1]).predict(data_frame(features))
    scores = train_measure(*training, BY_NAME, "absolute-residual", seed=0).score(features, labels)
    assert_allclose(scores, np.abs(labels - expected), rtol=0, atol=1e-8)


def test_the_data_frame_keeps_the_column_order_and_marks_empty_cells(training):
    features = training[0]
    frame = data_frame(features)
    assert list(frame) == [column.name for column in features.columns]
    assert set(frame["postcode"].dropna()) == {"01234", "1234"}
    assert_array_equal(frame["postcode"].isna(), features.categories[:, 1] == "")


def test_an_estimator_that_was_already_fitted_starts_afresh_and_is_left_alone(training, unseen):
    fitted = ExtraTreesRegressor(3, warm_start=True).fit([[0.0], [1.0]], [0.0, 1.0])
    measures = [train_measure(*training, model, "residual", seed=0) for model in (fitted, ExtraTreesRegressor(3))]
    assert_array_equal(*(measure.score(*unseen) for measure in measures))
    assert (fitted.n_features_in_, fitted.random_state) == (1, None)


@pytest.mark.parametrize(("own_seed", "same"), [(None, False), (7, True)])
def test_our_seed_is_used_only_where_the_estimator_has_none(own_seed, same, training, unseen):
    estimator = ExtraTreesRegressor(3, random_state=own_seed)
    first, second = (train_measure(*training, estimator, "residual", seed).score(*unseen) for seed in (0, 1))
    assert np.array_equal(first, second) == same


def test_a_row_scores_the_same_alone_as_in_a_batch(training, unseen):
    features, labels = unseen
    measure = train_measure(*training, Ridge(), "residual", seed=0)
    alone = [measure.score(features.take(slice(row, row + 1)), labels[row : row + 1])[0] for row in range(40)]
    assert_array_equal(alone, measure.score(features, labels)[:40])


def test_the_users_own_class_loads_only_when_trusted_by_name(training, unseen):
    state = train_measure(*training, Median(), "residual", seed=0).state()
    with pytest.raises(UntrustedTypesError, match="Median") as refusal:
        Measure.from_state(state)
    assert refusal.value.names == [f"{__name__}.Median"]
    scores = Measure.from_state(state, trusted=refusal.value.names).score(*unseen)
    assert_allclose(scores, unseen[1] - np.median(training[1]), rtol=0, atol=1e-8)
