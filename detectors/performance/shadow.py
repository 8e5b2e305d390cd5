"""Shadow models: small models that learn a deployed model's residuals from its features and its own output.

The deployed model plus a shadow's correction stands in for a retrained model whose recipe is unknown.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from detectors.common.arrays import Floats
from detectors.common.values import FIRST_CODE, Values, commonest_codes
from detectors.performance.outcomes import ModelKind

_MOST_LEVELS = 16
_MOST_COLUMNS = 64
_TREES = 8
_MOST_TREE_ROWS = 2000
_OUTLIERS = 0.002

Shadow = Callable[[Floats], Floats]


class ShadowRows(NamedTuple):
    """Labelled observations, in order of arrival."""

    features: Values
    outcomes: Values


class Problem(NamedTuple):
    """A sample as scikit-learn takes it. For a classifier, `outputs` and `residuals` have a column per class."""

    matrix: Floats
    outputs: Floats
    residuals: Floats


class Encoding:
    """Turns samples into problems, with the scales, categories and classes of the training sample.

    Values are clipped to the training range, so that a linear shadow does not extrapolate.
    """

    def __init__(self, training: ShadowRows, model: ModelKind) -> None:
        features = training.features
        self._residuals = model.residuals_like(training.outcomes)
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
        matrix, outputs, residuals = self._raw(training)
        self._range = np.quantile(matrix, [_OUTLIERS, 1 - _OUTLIERS], axis=0, method="nearest")
        matrix = matrix.clip(*self._range)
        self._means = matrix.mean(axis=0)
        self._scales = np.where(np.ptp(matrix, axis=0), matrix.std(axis=0), np.inf)
        # Of very many columns, those that correlate most with the residuals are kept, which bounds the training time.
        strengths = np.abs(((matrix - self._means) / self._scales).T @ winsorised(residuals)).max(axis=1)
        strengths[np.isinf(self._scales)] = -1  # constant columns are left out
        strengths[: outputs.shape[1]] = np.inf  # and the model's outputs are always kept
        self._kept = np.sort(np.argsort(-strengths, kind="stable")[: min(_MOST_COLUMNS, np.sum(strengths >= 0))])

    def problem(self, sample: ShadowRows) -> Problem:
        matrix, outputs, residuals = self._raw(sample)
        return Problem(((matrix.clip(*self._range) - self._means) / self._scales)[:, self._kept], outputs, residuals)

    def _raw(self, sample: ShadowRows) -> Problem:
        features = sample.features
        outputs, residuals = self._residuals(sample.outcomes)
        numbers = [np.where(features[:, at] < FIRST_CODE, features[:, at], median) for at, median in self._numbers]
        levels = [features[:, at] == level for at, level in self._levels]
        matrix = np.column_stack([outputs, *numbers, np.isnan(features[:, self._gaps]), *levels])
        return Problem(matrix, outputs, residuals)


def learners() -> tuple[Any, Any]:
    """scikit-learn takes a second to import, and only `min_gain` needs it."""
    from sklearn.linear_model import Ridge
    from sklearn.tree import ExtraTreeRegressor

    return Ridge, ExtraTreeRegressor


def train_shadows(matrix: Floats, targets: Floats, seed: int) -> tuple[Shadow, Shadow]:
    """A linear shadow, and one of extremely randomised trees (Geurts, Ernst and Wehenkel, 2006).

    The trees are made one by one, since scikit-learn's forest holds the interpreter's lock for as long again.
    """
    ridge, tree = learners()
    rows = matrix.astype(np.float32)
    rng = np.random.default_rng(seed)
    trees = []
    for state in rng.integers(2**32, size=_TREES).tolist():
        some = rng.permutation(len(rows))[:_MOST_TREE_ROWS]
        made = tree(min_samples_leaf=8, max_features=0.7, random_state=state)
        trees.append(made.fit(rows[some], targets[some], check_input=False))

    def forest(new: Floats) -> Floats:
        new32 = np.ascontiguousarray(new, np.float32)
        return np.asarray(np.mean([each.predict(new32, check_input=False) for each in trees], axis=0))

    return ridge(10 + len(matrix) / 100).fit(matrix, targets).predict, forest


def winsorised(values: Floats) -> Floats:
    """With the most extreme values of each column pulled in, so that one wild label cannot steer a shadow."""
    return np.asarray(values.clip(*np.quantile(values, [_OUTLIERS, 1 - _OUTLIERS], axis=0, method="nearest")))
