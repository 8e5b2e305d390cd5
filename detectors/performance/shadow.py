"""Shadow models: small models that correct a deployed model from its features and its own output.

The deployed model plus a shadow's correction stands in for a retrained model whose recipe is unknown.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from detectors.common.arrays import Floats
from detectors.common.values import FIRST_CODE, Values, commonest_codes
from detectors.performance.fitting import fit_linear, linear
from detectors.performance.losses import OUTLIERS, Loss
from detectors.performance.metrics.base import Labelled, Metric

_MOST_LEVELS = 16
_MOST_COLUMNS = 64
_TREES = 8
_MOST_TREE_ROWS = 2000
_LEAF_ROWS = 8

Shadow = Callable[["Problem"], Floats]
"""Gives what is to be added to a problem's links."""


class ShadowRows(NamedTuple):
    """Labelled observations, in order of arrival. Each stands for as many as its weight says."""

    features: Values
    outcomes: Values
    weights: Floats


class Problem(NamedTuple):
    """Rows as a shadow takes them. For a classifier, `links` and `labels` have a column per class."""

    rows: ShadowRows
    matrix: Floats
    links: Floats
    """The model's outputs, on the scale of the loss's link."""
    labels: Floats
    output_columns: int
    """So many of the matrix's first columns hold the links."""


class Encoding:
    """Turns rows into problems, with the scales, categories and classes of the training rows.

    Values are clipped to the training range, so that a linear shadow does not extrapolate.
    """

    def __init__(self, training: ShadowRows, reference: ShadowRows, metric: Metric) -> None:
        features = training.features
        self._columns = metric.model.columns_for(training.outcomes)
        self.loss = metric.loss(self._labelled(training), self._labelled(reference))
        self._numbers = [
            (column, float(np.median(values[values < FIRST_CODE])))
            for column, values in enumerate(features.T)
            if (values < FIRST_CODE).any()
        ]
        self._gaps = np.flatnonzero(np.isnan(features).any(axis=0) & ~np.isnan(features).all(axis=0))
        self._levels = [
            (column, level)
            for column in np.flatnonzero((features >= FIRST_CODE).any(axis=0))
            for level in commonest_codes(features[:, column], _MOST_LEVELS)
        ]
        raw = self._raw(training)
        self._range = np.quantile(raw.matrix, [OUTLIERS, 1 - OUTLIERS], axis=0, method="nearest")
        matrix = raw.matrix.clip(*self._range)
        self._means = matrix.mean(axis=0)
        self._scales = np.where(np.ptp(matrix, axis=0), matrix.std(axis=0), np.inf)
        self._kept = self._columns_to_keep(raw._replace(matrix=(matrix - self._means) / self._scales))

    def _columns_to_keep(self, training: Problem) -> np.ndarray:
        """Of very many, those along which the loss falls fastest, which bounds the training time."""
        varies = np.isfinite(self._scales)
        if varies.sum() <= _MOST_COLUMNS:
            return np.flatnonzero(varies)
        labels = self.loss.training_labels(training.labels, training.links)
        slopes = self.loss.terms(labels, training.links).slopes * training.rows.weights[:, None]
        strengths = np.abs(training.matrix.T @ slopes).max(axis=1)
        strengths[: training.links.shape[1]] = np.inf  # the model's outputs are always kept
        strengths[~varies] = -1
        return np.sort(np.argsort(-strengths, kind="stable")[:_MOST_COLUMNS])

    def problem(self, rows: ShadowRows) -> Problem:
        raw = self._raw(rows)
        matrix = (raw.matrix.clip(*self._range) - self._means) / self._scales
        return raw._replace(matrix=matrix[:, self._kept], output_columns=int(np.sum(self._kept < raw.output_columns)))

    def corrected(self, problem: Problem, correction: Floats | float) -> Values:
        """The outcomes that the model would have had with this correction."""
        return self._columns.with_outputs(problem.rows.outcomes, self.loss.outputs(problem.links + correction))

    def _labelled(self, rows: ShadowRows) -> Labelled:
        return Labelled(self._columns.outputs(rows.outcomes), self._columns.labels(rows.outcomes), rows.weights)

    def _raw(self, rows: ShadowRows) -> Problem:
        features = rows.features
        outputs, labels, _ = self._labelled(rows)
        links = self.loss.links(outputs)
        numbers = [np.where(features[:, at] < FIRST_CODE, features[:, at], median) for at, median in self._numbers]
        levels = [features[:, at] == level for at, level in self._levels]
        matrix = np.column_stack([links, *numbers, np.isnan(features[:, self._gaps]), *levels])
        return Problem(rows, matrix, links, labels, output_columns=links.shape[1])


def tree_learner() -> Any:
    """scikit-learn takes a second to import, and only `min_gain` needs it."""
    from sklearn.tree import ExtraTreeRegressor

    return ExtraTreeRegressor


def linear_shadow(training: Problem, loss: Loss) -> Shadow:
    matrix, labels = training.matrix, loss.training_labels(training.labels, training.links)
    penalty = 10 + len(matrix) / 100
    coefficients = fit_linear(loss, matrix, training.links, labels, training.rows.weights, penalty)
    return lambda problem: linear(coefficients, problem.matrix)


def with_trees(first: Shadow, training: Problem, loss: Loss, seed: int) -> Shadow:
    """A shadow that corrects another with extremely randomised trees (Geurts, Ernst and Wehenkel, 2006).

    They are made one by one, since scikit-learn's forest holds the interpreter's lock for as long again.
    """
    labels = loss.training_labels(training.labels, training.links)
    steps, weights = loss.leaf_targets(labels, training.links + first(training))
    weights = weights * training.rows.weights
    if not (training.matrix.size and weights.any()):
        return first
    rows = training.matrix.astype(np.float32)
    rng = np.random.default_rng(seed)
    trees = []
    for state in rng.integers(2**32, size=_TREES).tolist():
        some = rng.permutation(np.flatnonzero(weights))[:_MOST_TREE_ROWS]
        tree = tree_learner()(
            min_samples_leaf=_LEAF_ROWS,
            min_weight_fraction_leaf=min(_LEAF_ROWS / len(some), 0.5),
            max_features=0.7,
            random_state=state,
        )
        trees.append(tree.fit(rows[some], steps[some], weights[some] / weights.mean(), check_input=False))

    def shadow(problem: Problem) -> Floats:
        matrix, correction = np.ascontiguousarray(problem.matrix, np.float32), first(problem)
        means = np.mean([tree.predict(matrix, check_input=False) for tree in trees], axis=0)
        return correction + loss.step_from_leaves(means.reshape(correction.shape), problem.links + correction)

    return shadow
