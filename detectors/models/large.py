"""What `random-forest` means on a large training set, where a fully grown forest would grow with the rows.

Each tree gets a sample of the rows and a limited number of leaves. That alone blurs fine structure, and histogram
boosting alone blurs long tails, since it sees each feature in 255 bins. So a regressor is the forest plus boosted trees
that correct its errors, and a classifier is whichever of the two errs less. Either way the result is plain `Trees`.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.ensemble import (
    HistGradientBoostingClassifier,
    HistGradientBoostingRegressor,
    RandomForestClassifier,
    RandomForestRegressor,
)
from threadpoolctl import threadpool_limits

from detectors.common.arrays import Floats, Objects
from detectors.models.classifier import Classifier
from detectors.models.training import export_trees
from detectors.models.trees import Trees

_LEAVES = 4000
_BOOSTED_TREES = 300
_BOOSTED_CELLS = 150_000_000  # rows times columns times trees: a bound on the time that boosting takes
_MOST_BOOSTED_CLASSES = 10  # each round of boosting grows a tree per class
_CHECKED_SHARE = 10


def bounded_forest(matrix: Floats, labels: Floats, seed: int) -> Trees:
    """A forest and nothing else, for the measure that counts its trees."""
    forest = _forest(RandomForestRegressor, 100, 6000, len(matrix), seed).fit(matrix, labels)
    return export_trees(forest.estimators_, np.ravel, 0.0, float(len(forest.estimators_)))


def corrected_forest(matrix: Floats, labels: Floats, seed: int) -> Trees:
    forest = _forest(RandomForestRegressor, 20, 25_000, len(matrix), seed).fit(matrix, labels)
    trees = export_trees(forest.estimators_, lambda values: values[:, 0] / len(forest.estimators_))
    errors = labels - _out_of_bag(forest, matrix)
    scale = float(errors.std()) or 1.0  # boosting stops early by an absolute tolerance
    boosting = _boost(HistGradientBoostingRegressor, matrix, errors / scale, 1, seed)
    base = scale * boosting._baseline_prediction.item()
    return _joined([trees, *(_exported(tree, scale) for [tree] in boosting._predictors)], base)


def large_classifier(matrix: Floats, labels: Objects, seed: int) -> Classifier:
    """Every tenth row is kept back, to judge between the two models."""
    classes = sorted(set(labels))
    indexes = np.fromiter(map({name: index for index, name in enumerate(classes)}.__getitem__, labels), np.int64)
    judged = np.arange(len(matrix)) % _CHECKED_SHARE == 0
    judged[np.unique(indexes, return_index=True)[1]] = False  # no class may be left out of training
    rows, known = matrix[~judged], indexes[~judged]
    forest = _forest(RandomForestClassifier, 50, 30_000, len(rows), seed).fit(rows, known)
    models = [Classifier(classes, True, [export_trees(forest.estimators_, lambda values: values.argmax(axis=1))])]
    if 1 < len(classes) <= _MOST_BOOSTED_CLASSES and np.bincount(known).min() >= _CHECKED_SHARE:
        boosting = _boost(HistGradientBoostingClassifier, rows, known, len(classes) if len(classes) > 2 else 1, seed)
        by_class = zip(zip(*boosting._predictors, strict=True), boosting._baseline_prediction.ravel(), strict=True)
        sums = [_joined([_exported(tree, 1.0) for tree in trees], float(base)) for trees, base in by_class]
        models.append(Classifier(classes, False, [*sums]))
    truth = indexes[judged, None] == np.arange(len(classes))
    return min(models, key=lambda model: np.square(model.probabilities(matrix[judged]) - truth).sum())


def _forest(kind: Any, trees: int, rows_per_tree: int, rows: int, seed: int) -> Any:
    return kind(trees, max_samples=min(rows_per_tree, rows), max_leaf_nodes=_LEAVES, random_state=seed % 2**32)


def _out_of_bag(forest: Any, matrix: Floats) -> Floats:
    """Each row's mean prediction by the trees that did not train on it, so that its error is an honest one."""
    singles, sums, counts = matrix.astype(np.float32), np.zeros(len(matrix)), np.zeros(len(matrix))
    for tree, seen in zip(forest.estimators_, forest.estimators_samples_, strict=True):
        weights = np.ones(len(matrix))
        weights[seen] = 1e-9  # not 0, for a row that every tree saw
        sums += weights * tree.predict(singles)
        counts += weights
    return sums / counts


def _boost(kind: Any, matrix: Floats, labels: Any, trees_per_round: int, seed: int) -> Any:
    trees = np.clip(_BOOSTED_CELLS // matrix.size, _BOOSTED_TREES // 3, _BOOSTED_TREES)
    rounds = max(int(trees) // trees_per_round, 30)
    model = kind(max_iter=rounds, max_leaf_nodes=127, l2_regularization=1.0, early_stopping=True)
    with threadpool_limits(1, "openmp"):  # more threads spin when the cores are shared
        return model.set_params(random_state=seed % 2**32).fit(matrix.astype(np.float32), labels)


def _exported(tree: Any, scale: float) -> Trees:
    nodes = tree.nodes
    leaf = nodes["is_leaf"].astype(bool)
    children = np.where(leaf[:, None], -1, np.column_stack([nodes["left"], nodes["right"]]).astype(np.int32))
    value = np.where(leaf, scale * nodes["value"], nodes["num_threshold"])
    return Trees(np.zeros(1, np.int32), children, np.where(leaf, 0, nodes["feature_idx"]).astype(np.int32), value, 0, 1)


def _joined(parts: list[Trees], base: float) -> Trees:
    """The sum of several ensembles, none of which has a base or a divisor."""
    starts = np.cumsum([0, *(len(part.value) for part in parts[:-1])], dtype=np.int32)
    moved = list(zip(parts, starts, strict=True))
    return replace(
        parts[0],
        roots=np.concatenate([part.roots + start for part, start in moved]),
        children=np.concatenate([np.where(part.children < 0, -1, part.children + start) for part, start in moved]),
        feature=np.concatenate([part.feature for part in parts]),
        value=np.concatenate([part.value for part in parts]),
        base=base,
    )
