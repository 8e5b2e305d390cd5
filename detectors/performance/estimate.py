"""What a shadow model removes of a deployed model's error on one block of rows. docs/method/gain.md has the method.

>>> from detectors.performance.metrics import metric_named
>>> x = np.random.default_rng(0).normal(size=(3, 500, 2)).astype(np.float32)
>>> def rows(part, slope):  # the model predicts x, and the label is slope * x plus noise
...     outcomes = np.column_stack([part[:, 0], (slope - 1) * part[:, 0] + part[:, 1]])
...     return ShadowRows(part[:, :1], outcomes, weights=np.ones(500))
>>> found = estimate_gain(rows(x[0], 3), rows(x[1], 3), rows(x[2], 1), metric_named("mae"))
>>> round(found.removed / found.error, 1)
0.6
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from detectors.common.arrays import Floats
from detectors.performance.metrics import Metric
from detectors.performance.shadow import Encoding, Shadow, ShadowRows, linear_shadow, with_trees
from detectors.performance.traits import is_flexible, steadiness_of

Z = 1.96

_TREES_LEAD = 0.1
"""Trees can learn much that a linear model cannot. For one, they count only in a steady stream, and with this lead."""
_SIGNIFICANCE_IF_STEADY = 1.5
_SIGNIFICANCE_IN_SPELLS = 2.5
"""Of a weakness, in standard errors. Where errors come in spells, the first rows say less about the model."""
_SMALLER_MULTIPLES = np.linspace(0, 1, 9)
_LARGER_MULTIPLES = (1.5, 2.0, 3.0, 4.0, 6.0, 8.0, 16.0)
_PIECES = 6
_FEWEST_BLOCKS = 4
_STEADY = 0.75


class Estimate(NamedTuple):
    """The errors are in the metric's units."""

    mass: float = 0.0
    """As `Metric.mass`. With none, as when the block has no positive label, the estimate says nothing."""
    error: float = 0.0
    """The deployed model's, on the block."""
    usual_error: float = 0.0
    """Its error on the shadow's training rows."""
    removed: float = 0.0
    variance: float = 0.0
    """That of `removed`."""
    removable: float = 0.0
    """What a shadow that also had the newest rows would remove, if the change stays as it is."""
    steadiness: float = 1.0
    """It is 1 where the rows are about independent, and near 0 where the errors come in spells."""

    @property
    def scale(self) -> float:
        """What a gain is a share of. A large share of a passing lull's small error is no large gain."""
        return max(self.error, self.usual_error)


def estimate_gain(
    training: ShadowRows,
    judging: ShadowRows,
    reference: ShadowRows,
    metric: Metric,
    *,
    changed_in_reference: float = 0.0,
    unseen: float = 0.0,
    fits_metric: bool = False,
    seed: int = 0,
) -> Estimate:
    """Train the shadows on `training`, and measure the error that they remove on the later rows `judging`.

    `reference` holds the model's first observations. What a shadow removes there too is a weakness that the model
    always had, and does not count. `changed_in_reference` is the share of their error that is known to be change.
    `unseen` is the share of a real retrain's rows that are newer than `training`. `fits_metric` says that the model is
    known to be of the metric's kind, so that a bias is not there by design.
    """
    if not all(metric.mass(rows.outcomes, rows.weights) for rows in (training, judging)):
        return Estimate()
    encoding = Encoding(training, reference, metric)
    training_rows, first_rows = _Rows(training, encoding, metric), _Rows(reference, encoding, metric)
    recipes = [loss for loss in (encoding.loss, metric.other_loss()) if loss]
    linears = [linear_shadow(training_rows.problem, loss) for loss in recipes]
    train_trees = partial(with_trees, linears[-1], training_rows.problem, recipes[-1], seed)
    steadiness = steadiness_of(training_rows.problem, encoding.loss, linears[0])
    is_steady = steadiness >= _STEADY
    may_begin_stale = fits_metric and not is_steady
    first = first_rows.problem
    trial = _Trial(
        training=training_rows,
        judging=_Rows(judging, encoding, metric),
        reference=first_rows,
        first_bias=encoding.loss.plain_bias(first.labels - first.links, reference.weights) if may_begin_stale else 0.0,
        changed_in_reference=changed_in_reference,
        unseen=unseen,
    )
    found = _best(trial, linears, train_trees, is_steady)
    return found._replace(steadiness=steadiness)


def _best(trial: "_Trial", linears: list[Shadow], train_trees: Callable[[], Shadow], is_steady: bool) -> Estimate:
    """The estimate of the shadow that does best, among those that the team's own recipe could match."""
    trees_always_count = is_flexible(trial.training.problem)
    shadows = [*linears, train_trees()] if trees_always_count else linears
    weaknesses = [trial.weakness(each, is_steady) for each in shadows]
    if is_steady:  # the last linear shadow shows a weakness best, and it is there for the others too
        least = weaknesses[len(linears) - 1].multiple
        weaknesses = [each._replace(multiple=max(each.multiple, least)) for each in weaknesses]
    found = max(map(trial.estimate, shadows, weaknesses), key=lambda each: each.removed)
    if trees_always_count or not is_steady:
        return found
    trees = train_trees()
    by_trees = trial.estimate(trees, _Weakness())
    lead = by_trees.removed - Z * math.sqrt(by_trees.variance) - max(found.removed, 0)
    if lead <= _TREES_LEAD * found.scale:
        return found
    return max(found, trial.estimate(trees, trial.weakness(trees, is_steady)), key=lambda each: each.removed)


class _Rows:
    """Rows on which the model is tried with one correction or another."""

    def __init__(self, rows: ShadowRows, encoding: Encoding, metric: Metric) -> None:
        self._encoding = encoding
        self._metric = metric
        self.problem = encoding.problem(rows)
        self.mass = metric.mass(rows.outcomes, rows.weights)
        self.observations = float(rows.weights.sum())
        self._shares = rows.weights / self.observations
        self.uncorrected = self.errors(0.0)

    def errors(self, correction: Floats | float) -> Floats:
        """As `Metric.influences`."""
        if not self.mass:
            return np.zeros(len(self._shares))
        return self._metric.influences(self._encoding.corrected(self.problem, correction), self.problem.rows.weights)

    def mean(self, values: Floats) -> float:
        return float(self._shares @ values)

    def variance_if_independent(self, values: Floats) -> float:
        """Of the mean."""
        return float(np.sum(self._terms(values) ** 2))

    def variance(self, values: Floats) -> float:
        """The totals of consecutive pieces give a larger one when the rows are autocorrelated."""
        totals = [piece.sum() for piece in np.array_split(self._terms(values), _PIECES)]
        return max(self.variance_if_independent(values), _PIECES * float(np.var(totals, ddof=1)))

    def variance_of_one_mass(self, values: Floats) -> float:
        """That of the mean of so many rows like these as have a mass of 1."""
        return self.mean((values - self.mean(values)) ** 2) * self.mass / self.observations

    def swing(self, block: float) -> float:
        """The share by which the error usually moves from one block of so many observations to the next.

        A gain can come and go as fast as the error that it is a part of.
        """
        pieces = min(max(round(self.observations / block), _FEWEST_BLOCKS), len(self._shares))
        errors = np.abs([piece.sum() for piece in np.array_split(self._shares * self.uncorrected, pieces)])
        levels = (errors[1:] + errors[:-1]) / 2
        steps = np.divide(np.abs(np.diff(errors)), levels, out=np.zeros(len(levels)), where=levels > 0)
        return float(np.median(steps)) if len(steps) else 0.0

    def _terms(self, values: Floats) -> Floats:
        return np.asarray(self._shares * (values - self.mean(values)))


class _Weakness(NamedTuple):
    """What a shadow's correction would have done for the model from the start."""

    multiple: float = 0.0
    """An upper bound on the best multiple of it."""
    removed: float = 0.0
    """What that removes. It is set only in a steady stream, where the first rows' error is like any other's."""

    def net(self, removed: float, by_bias: float) -> float:
        """What is left of `removed`. Under a squared loss, a weakness of half the correction makes up a quarter."""
        return max(removed - max(self.multiple**2 * (removed - by_bias), self.removed), 0.0)


class _Trial(NamedTuple):
    training: _Rows
    judging: _Rows
    reference: _Rows
    first_bias: Floats | float
    """The part of the reference's bias that is no weakness: where errors come in spells, a model may begin in one."""
    changed_in_reference: float
    unseen: float

    def estimate(self, shadow: Shadow, weakness: _Weakness) -> Estimate:
        judging, training = self.judging, self.training
        correction = shadow(judging.problem)
        old, new = judging.uncorrected, judging.errors(correction)
        error, usual_error = judging.mean(old), training.mean(training.uncorrected)
        removed = max(judging.mean(old - new), -max(error, usual_error))
        gain = max(removed / error, -1.0) if error else 0.0
        # A block with few positives, or a quiet one, cannot show how much its result may vary.
        in_training = training.uncorrected - training.errors(shadow(training.problem))
        variance = max(
            judging.variance((1 - gain) * old - new), training.variance_of_one_mass(in_training) / judging.mass
        )
        removable = removed
        if removed > 0:
            multiple = 1 + self.unseen * (self._best_larger_multiple(correction) - 1)
            by_bias = min(max(judging.mean(old - judging.errors(self.first_bias)), 0.0), removed)
            removable = judging.mean(old - judging.errors(multiple * correction))
            removed, removable = weakness.net(removed, by_bias), weakness.net(removable, by_bias)
        variance = max(variance, (removed * training.swing(judging.observations)) ** 2 / 2)
        return Estimate(judging.mass, error, usual_error, removed, variance, removable)

    def _best_larger_multiple(self, correction: Floats) -> float:
        """Soon after a change, a shadow has learnt only a part of it."""
        judging = self.judging
        best, least = 1.0, judging.mean(judging.errors(correction))
        for multiple in _LARGER_MULTIPLES:
            if (error := judging.mean(judging.errors(multiple * correction))) >= least:
                break
            best, least = multiple, error
        return best

    def weakness(self, shadow: Shadow, is_steady: bool) -> _Weakness:
        first = self.reference
        correction = shadow(first.problem) - self.first_bias
        fresh = first.errors(self.first_bias)
        removals = [fresh - first.errors(self.first_bias + multiple * correction) for multiple in _SMALLER_MULTIPLES]
        means = [first.mean(each) for each in removals]
        errors = [math.sqrt(first.variance(each)) for each in removals]
        significance = _SIGNIFICANCE_IF_STEADY if is_steady else _SIGNIFICANCE_IN_SPELLS
        if not any(mean > significance * error for mean, error in zip(means, errors, strict=True)):
            return _Weakness()
        best = removals[int(np.argmax(means))]
        largest = max(
            multiple
            for multiple, each in zip(_SMALLER_MULTIPLES.tolist(), removals, strict=True)
            if first.mean(best - each) <= math.sqrt(first.variance_if_independent(best - each))
        )
        changed = self.changed_in_reference * first.mean(first.uncorrected)
        always_there = max(max(means) - changed, 0.0)
        return _Weakness(largest * math.sqrt(always_there / max(means)), always_there if is_steady else 0.0)
