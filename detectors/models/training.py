"""Training with scikit-learn, and the export of its built-in models to plain arrays."""

import re
import warnings
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.compose import ColumnTransformer, TransformedTargetRegressor
from sklearn.ensemble import (
    GradientBoostingClassifier,
    GradientBoostingRegressor,
    RandomForestClassifier,
    RandomForestRegressor,
)
from sklearn.exceptions import ConvergenceWarning
from sklearn.impute import SimpleImputer
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
from sklearn.neural_network import MLPClassifier, MLPRegressor
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.svm import SVR

from detectors.common.arrays import Floats, Labels
from detectors.common.features import Features
from detectors.models.encoder import Encoder
from detectors.models.estimator import data_frame
from detectors.models.neighbours import Neighbours
from detectors.models.perceptron import Perceptron
from detectors.models.regressors import Model
from detectors.models.support_vectors import SupportVectors
from detectors.models.trees import Trees

MAX_LEVELS = 50
"""A category column is encoded by its commonest values. Rarer ones are treated like values unseen in training."""


def _on_standard_labels(regressor: Any) -> Any:
    """Wrap a regressor to train on standardised labels, for models whose defaults suit only labels of unit size."""
    return TransformedTargetRegressor(regressor, transformer=StandardScaler(), check_inverse=False)


_REGRESSORS: dict[str, Callable[[], Any]] = {
    "random-forest": RandomForestRegressor,
    "nearest-neighbour": lambda: KNeighborsRegressor(n_neighbors=1),
    "mlp": lambda: _on_standard_labels(MLPRegressor(max_iter=1500)),
    "svr": lambda: _on_standard_labels(SVR()),
    "gradient-boosting": GradientBoostingRegressor,
}
_CLASSIFIERS: dict[str, Callable[[], Any]] = {
    "random-forest": RandomForestClassifier,
    "nearest-neighbour": lambda: KNeighborsClassifier(n_neighbors=1),
    "mlp": lambda: MLPClassifier(max_iter=500),
    "gradient-boosting": GradientBoostingClassifier,
}


def train_pipeline(model: Any, features: Features, labels: Labels, seed: int) -> Any:
    """A fitted scikit-learn pipeline over a data frame. `model` is a built-in model's name or an estimator.

    The user's own pipeline gets the columns as they are. Anything else gets the standard encoding in front.
    """
    estimator = (_CLASSIFIERS if labels.dtype == object else _REGRESSORS)[model]() if isinstance(model, str) else model
    estimator = fresh(estimator, seed)
    pipeline = estimator if isinstance(estimator, Pipeline) else make_pipeline(_encoding(features), estimator)
    with warnings.catch_warnings():
        if isinstance(model, str):
            warnings.simplefilter("ignore", ConvergenceWarning)  # a weaker model never makes the test invalid
        return pipeline.fit(data_frame(features), as_the_user_has_them(labels))


def fresh(estimator: Any, seed: int) -> Any:
    """An untrained copy, with our seed wherever it has none of its own."""
    estimator = clone(estimator)
    unseeded = [key for key, value in estimator.get_params().items() if key.endswith("random_state") and value is None]
    estimator.set_params(**dict.fromkeys(unseeded, seed % 2**32))
    return estimator


def as_the_user_has_them(labels: Labels) -> Any:
    """Classes that are all whole numbers as integers, which a parameter such as `class_weight` expects."""
    are_integers = labels.dtype == object and all(re.fullmatch(r"0|-?[1-9][0-9]{0,14}", each) for each in set(labels))
    return labels.astype(np.int64) if are_integers else labels


def train_encoder(features: Features) -> Encoder:
    return export_encoder(_encoding(features).fit(data_frame(features)), features)


def train_model(name: str, features: Features, labels: Floats, seed: int) -> tuple[Encoder, Model]:
    """A built-in model as plain arrays."""
    if name == "nearest-neighbour":
        encoder = train_encoder(features)
        return encoder, Neighbours(encoder.transform(features), labels)
    encoding, regressor = (step for _, step in train_pipeline(name, features, labels, seed).steps)
    return export_encoder(encoding, features), _EXPORTS[name](regressor)


def _encoding(features: Features) -> Any:
    numbers = make_pipeline(
        SimpleImputer(strategy="median", add_indicator=True, keep_empty_features=True), StandardScaler()
    )
    levels = [sorted(level for level, _ in Counter(values).most_common(MAX_LEVELS)) for values in features.categories.T]
    categories = make_pipeline(
        SimpleImputer(strategy="constant", fill_value="", keep_empty_features=True),
        OneHotEncoder(categories=levels, handle_unknown="ignore", sparse_output=False),
    )
    return ColumnTransformer(
        [("numbers", numbers, features.names("number")), ("categories", categories, features.names("category"))]
    )


def export_encoder(encoding: Any, features: Features) -> Encoder:
    levels = [list(known) for known in encoding["categories"][-1].categories]
    if not features.names("number"):
        return Encoder(np.empty(0), np.empty(0, np.int64), np.empty(0), np.empty(0), levels)
    imputer, scaler = encoding["numbers"][0], encoding["numbers"][1]
    return Encoder(imputer.statistics_, imputer.indicator_.features_, scaler.mean_, scaler.scale_, levels)


def export_trees(members: Any, leaves: Callable[[Floats], Any], base: float = 0.0, divisor: float = 1.0) -> Trees:
    """Fitted scikit-learn trees as `Trees`. `leaves` turns values of shape (nodes, outputs) into one per node."""
    trees = [member.tree_ for member in members]
    roots = np.cumsum([0] + [tree.node_count for tree in trees[:-1]])
    children = np.concatenate([np.column_stack([tree.children_left, tree.children_right]) for tree in trees])
    leaf = children[:, 0] < 0
    children[~leaf] += np.repeat(roots, [tree.node_count for tree in trees])[~leaf, None]
    feature = np.where(leaf, 0, np.concatenate([tree.feature for tree in trees]))
    predictions = leaves(np.concatenate([tree.value[:, 0] for tree in trees]))
    value = np.where(leaf, predictions, np.concatenate([tree.threshold for tree in trees]))
    return Trees(roots.astype(np.int32), children.astype(np.int32), feature.astype(np.int32), value, base, divisor)


def _export_forest(forest: Any) -> Trees:
    return export_trees(forest.estimators_, np.ravel, 0.0, float(len(forest.estimators_)))


def _export_boosting(boosting: Any) -> Trees:
    base = boosting.init_.constant_.item()
    return export_trees(boosting.estimators_[:, 0], lambda values: boosting.learning_rate * values[:, 0], base)


def _export_perceptron(scaled: Any) -> Perceptron:
    mean, scale = scaled.transformer_.mean_.item(), scaled.transformer_.scale_.item()
    weights, biases = scaled.regressor_.coefs_, scaled.regressor_.intercepts_
    return Perceptron([*weights[:-1], weights[-1] * scale], [*biases[:-1], biases[-1] * scale + mean])


def _export_support_vectors(scaled: Any) -> SupportVectors:
    mean, scale = scaled.transformer_.mean_.item(), scaled.transformer_.scale_.item()
    svr = scaled.regressor_
    intercept = svr.intercept_.item() * scale + mean
    return SupportVectors(svr.support_vectors_, svr.dual_coef_[0] * scale, float(svr._gamma), intercept)


_EXPORTS: dict[str, Callable[[Any], Model]] = {
    "random-forest": _export_forest,
    "mlp": _export_perceptron,
    "svr": _export_support_vectors,
    "gradient-boosting": _export_boosting,
}
