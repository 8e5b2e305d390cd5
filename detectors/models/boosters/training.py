"""Training an estimator that is, or holds, XGBoost, LightGBM or CatBoost models."""

from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline

from detectors.common.arrays import Labels
from detectors.common.features import Features
from detectors.models.boosters.estimator import BoostedEstimator
from detectors.models.boosters.frames import NativeFrame
from detectors.models.boosters.libraries import LIBRARIES, library_of
from detectors.models.boosters.nesting import find, replaced
from detectors.models.training import as_the_user_has_them, fresh, train_pipeline

_CHECKED_ROWS = 200


def holds_boosters(model: Any) -> bool:
    return bool(find(model, library_of))


def train_boosted(model: Any, features: Features, labels: Labels, seed: int) -> BoostedEstimator:
    """Train a copy of the model. Its pipeline holds the libraries' own estimators."""
    originals = find(model, library_of)
    model = replaced(model, originals, list(map(_untrained, originals)))
    class_names = None
    if labels.dtype == object and "xgboost" in map(library_of, originals):  # it takes only 0, 1, 2 and so on
        classes, numbers = np.unique(as_the_user_has_them(labels), return_inverse=True)
        class_names, labels = [str(each) for each in classes], numbers.astype(str).astype(object)
    if isinstance(model, Pipeline) and len(model) == 1:
        model = model[0]
    if not (library := library_of(model)):
        return BoostedEstimator(train_pipeline(model, features, labels, seed), None, class_names)
    frame = NativeFrame.for_estimator(alone := fresh(model, seed), library, features)
    return BoostedEstimator(alone.fit(frame.of(features), as_the_user_has_them(labels)), frame, class_names)


def train_stored(model: Any, features: Features, labels: Labels, seed: int) -> BoostedEstimator:
    """The trained model as a bundle will give it back, so that calibration and the stream are scored alike."""
    trained = train_boosted(model, features, labels, seed)
    stored, rows = trained.as_stored(), features.take(slice(_CHECKED_ROWS))
    before, after = (
        (each.probabilities if labels.dtype == object else each.predict)(rows) for each in (trained, stored)
    )
    if not np.allclose(before, after, rtol=1e-5, atol=1e-6 * np.nanmax(np.abs(before)), equal_nan=True):
        raise ValueError("it predicts differently once it is loaded from its library's own file")
    return stored


def _untrained(estimator: Any) -> Any:
    library, parameters = library_of(estimator), estimator.get_params()
    assert library is not None
    copy = type(estimator)(**{**parameters, **LIBRARIES[library].quiet(parameters)})
    if library == "catboost":  # scikit-learn's own clone fails on one with a list among its parameters
        copy.__sklearn_clone__ = lambda: _untrained(copy)
    return copy
