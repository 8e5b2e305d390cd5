"""A model loaded from its library's own file, as a fitted scikit-learn estimator that can stand in a pipeline."""

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import ClassifierTags, RegressorTags

from detectors.common.arrays import State
from detectors.models.boosters.libraries import LIBRARIES, import_library, library_of


def native_state(estimator: Any) -> State:
    """A fitted estimator as its model file, with what scikit-learn's own estimators ask of the ones they hold."""
    name = library_of(estimator)
    assert name is not None
    classifies = estimator.__sklearn_tags__().estimator_type == "classifier"
    state = {"library": name, "version": import_library(name).__version__, "classifies": classifies}
    if not _is_fitted(estimator):  # as the template inside a grid search is
        return {**state, "file": None}
    content, options = LIBRARIES[name].save(estimator)
    return {
        **state,
        "file": np.frombuffer(content, np.uint8),
        "options": options,
        "classes": np.asarray(estimator.classes_).tolist() if classifies else [],
        "has_scores": hasattr(estimator, "decision_function"),
    }


def _is_fitted(estimator: Any) -> bool:
    return bool(estimator.is_fitted() if library_of(estimator) == "catboost" else estimator.__sklearn_is_fitted__())


def _named(method: Callable[..., Any], name: str) -> Callable[[Any], Any]:
    """scikit-learn tells probabilities from scores by the name of the method that gave them."""

    def call(rows: Any) -> Any:
        return method(rows)

    call.__name__ = name
    return call


class NativeModel(BaseEstimator):  # type: ignore[misc]
    def __init__(self, state: State) -> None:
        self.state = state
        name, classifies = state["library"], state["classifies"]
        if state["file"] is None:
            methods: dict[str, Callable[..., Any]] = dict.fromkeys(["predict_proba"] * classifies, self.fit)
        else:
            methods = LIBRARIES[name].load(import_library(name), state["file"].tobytes(), state["options"], classifies)
        if not state.get("has_scores"):
            methods.pop("decision_function", None)
        for method_name, method in methods.items():
            setattr(self, method_name, _named(method, method_name))
        if classifies:
            self.classes_ = np.array(state.get("classes", []))

    def fit(self, *_: Any) -> None:
        raise TypeError("a stored model cannot be trained again")

    def predict(self, rows: Any) -> Any:
        """For a classifier. A regressor's own takes its place."""
        return self.classes_[self.predict_proba(rows).argmax(axis=1)]

    def __sklearn_is_fitted__(self) -> bool:
        return self.state["file"] is not None

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        if self.state["classifies"]:
            tags.estimator_type, tags.classifier_tags = "classifier", ClassifierTags()
        else:
            tags.estimator_type, tags.regressor_tags = "regressor", RegressorTags()
        return tags
