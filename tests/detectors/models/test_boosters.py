"""XGBoost, LightGBM and CatBoost estimators, stored in their own formats."""

import catboost
import lightgbm
import numpy as np
import pytest
import xgboost
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import TransformedTargetRegressor, make_column_transformer
from sklearn.ensemble import VotingRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from consumer.common.archive import pack, unpack
from detectors.common.features import Column, Features
from detectors.conformal.folds import train_measure
from detectors.conformal.measures import Measure
from detectors.models.estimator import data_frame

FEW = {"n_estimators": 8, "learning_rate": 0.5}
# On one thread, since more spin beside the other tests.
REGRESSORS = {
    "xgboost": xgboost.XGBRegressor(**FEW),
    "lightgbm": lightgbm.LGBMRegressor(**FEW, n_jobs=1),
    "catboost": catboost.CatBoostRegressor(**FEW, thread_count=1),
}
CLASSIFIERS = {
    "xgboost": xgboost.XGBClassifier(**FEW),
    "lightgbm": lightgbm.LGBMClassifier(**FEW, n_jobs=1),
    "catboost": catboost.CatBoostClassifier(**FEW, thread_count=1),
}
ENCODING = make_column_transformer((OneHotEncoder(handle_unknown="ignore"), ["kind"]), remainder="passthrough")


def rows(count, seed, kinds=("a", "b", "")):
    """The label depends on a category, and on whether a number is missing."""
    rng = np.random.default_rng(seed)
    x, kind = np.where(rng.random(count) < 0.3, np.nan, rng.random(count)), rng.choice(kinds, count).astype(object)
    columns = (Column("kind", "category", True), Column('size [m]: "x"', "number", True), Column("shop", "number"))
    features = Features(columns, np.column_stack([x, rng.integers(3, size=count)]), kind[:, None])
    return features, 1 + 4.0 * (kind == "b") + 2 * np.isnan(x)


TRAINING, UNSEEN = rows(300, 0), rows(60, 1)


def through_a_file(measure):
    return Measure.from_state(unpack(pack(measure.state())))


@pytest.mark.parametrize(
    "model",
    [
        *REGRESSORS.values(),
        xgboost.XGBRegressor(**FEW, objective="reg:gamma", missing=-1),
        catboost.CatBoostRegressor(30, 0.3, loss_function="Poisson", cat_features=["shop"], verbose=0),
        *(make_pipeline(ENCODING, each) for each in REGRESSORS.values()),
        TransformedTargetRegressor(REGRESSORS["lightgbm"], transformer=StandardScaler()),
        VotingRegressor(list(REGRESSORS.items())),
    ],
    ids=lambda model: type(model).__name__,
)
def test_a_regressor_learns_and_scores_the_same_from_its_file(model, capfd, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    measure = train_measure(*TRAINING, model, "residual", seed=0)
    assert np.abs(measure.score(*UNSEEN)).mean() < 0.3
    assert_array_equal(through_a_file(measure).score(*UNSEEN), measure.score(*UNSEEN))
    assert (capfd.readouterr().out, list(tmp_path.iterdir())) == ("", [])


TWO_WORDS, FOUR_NUMBERS = ("no", "no", "yes", "yes"), ("10", "2", "30", "4")


@pytest.mark.parametrize(
    ("model", "names"),
    [
        *((each, names) for each in CLASSIFIERS.values() for names in (TWO_WORDS, FOUR_NUMBERS)),
        *((CalibratedClassifierCV(CLASSIFIERS[name], cv=2), TWO_WORDS) for name in ("lightgbm", "catboost")),
    ],
    ids=lambda model: type(model).__name__,
)
def test_a_classifier_keeps_the_names_of_its_classes(model, names):
    def classes(labels):
        return np.array(names, object)[(labels // 2).astype(int)]

    trained = train_measure(TRAINING[0], classes(TRAINING[1]), model, "class-probability", seed=0)
    stored = through_a_file(trained).model
    assert_array_equal(np.array(stored.classes)[stored.probabilities(UNSEEN[0]).argmax(axis=1)], classes(UNSEEN[1]))


@pytest.mark.parametrize("library", REGRESSORS)
def test_the_stored_file_is_the_librarys_own_and_the_seed_decides_it(library):
    features, labels = TRAINING
    plain = Features((Column("x", "number"),), features.numbers[:, :1], np.empty((len(labels), 0), object))
    measure, again = (train_measure(plain, labels, REGRESSORS[library], "residual", seed=0) for _ in range(2))
    assert pack(measure.state()) == pack(again.state())
    state = measure.state()["model"]
    assert state["around"] is None
    content = state["models"][0]["file"].tobytes()
    predict = {
        "xgboost": lambda: xgboost.Booster(model_file=bytearray(content)).inplace_predict,
        "lightgbm": lambda: lightgbm.Booster(model_str=content.decode()).predict,
        "catboost": lambda: catboost.CatBoost().load_model(blob=content).predict,
    }[library]()
    assert_allclose(predict(data_frame(plain)), measure.outputs(plain)[:, 0], rtol=1e-6)


@pytest.mark.parametrize("library", REGRESSORS)
def test_a_row_scores_the_same_alone_even_with_a_category_never_seen(library):
    measure = through_a_file(train_measure(*TRAINING, REGRESSORS[library], "residual", seed=0))
    features, labels = rows(12, 2, kinds=("b", "new", ""))
    alone = [measure.score(features.take(slice(at, at + 1)), labels[at : at + 1])[0] for at in range(12)]
    assert_array_equal(alone, measure.score(features, labels))


def test_a_subclass_that_its_file_cannot_stand_for_is_refused():
    class Doubled(xgboost.XGBRegressor):
        def predict(self, rows):
            return 2 * super().predict(rows)

    with pytest.raises(ValueError, match="predicts differently"):
        train_measure(*TRAINING, Doubled(**FEW), "residual", seed=0)
