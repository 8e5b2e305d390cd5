"""The gain: the share of a model's error that retraining would remove. docs/method/gain.md explains the method.

>>> from detectors.performance.metrics import MEAN_ABSOLUTE_ERROR
>>> x = np.random.default_rng(0).normal(size=(3, 500, 2)).astype(np.float32)
>>> def sample(part, slope):  # the model predicts x, and the label is slope * x plus noise
...     return ShadowRows(part[:, :1], np.column_stack([part[:, 0], (slope - 1) * part[:, 0] + part[:, 1]]))
>>> round(estimate_gain(sample(x[0], 3), sample(x[1], 3), sample(x[2], 1), MEAN_ABSOLUTE_ERROR).value, 1)
0.6
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from detectors.common.arrays import Floats
from detectors.performance.metrics import Metric
from detectors.performance.shadow import Encoding, Problem, Shadow, ShadowRows, train_shadows, winsorised

_Z = 1.96
_LEAST_EXCESS = 0.05
"""The gains beyond `min_gain` must add up to this, so that one narrow win decides nothing."""
_TREES_LEAD = 0.1
"""Trees can learn much that the team's own recipe cannot, so they count only when they lead by this much."""
_WEAKNESS_SIGNIFICANCE, _WEAKNESS_MARGIN = 3, 2  # in standard errors
_PIECES = 6


class Estimate(NamedTuple):
    value: float
    standard_error: float


class Gain(NamedTuple):
    """An estimate, and its nominal 95% interval."""

    estimate: float
    low: float
    high: float


@dataclass
class GainCusum:
    """Pools the estimates since their sum, less `min_gain` each, was last at zero (Page, 1954)."""

    count: int = 0
    total: float = 0.0
    variance: float = 0.0

    def add(self, estimate: Estimate, min_gain: float) -> None:
        if self.total <= self.count * min_gain:
            self.count, self.total, self.variance = 0, 0.0, 0.0
        self.count += 1
        self.total += estimate.value
        self.variance += estimate.standard_error**2

    @property
    def gain(self) -> Gain | None:
        if not self.count:
            return None
        mean, reach = self.total / self.count, _Z * math.sqrt(self.variance) / self.count
        return Gain(*(round(each, 4) + 0.0 for each in (mean, mean - reach, min(mean + reach, 1.0))))

    def pays(self, min_gain: float) -> bool:
        return self.total - self.count * min_gain >= max(_LEAST_EXCESS, _Z * math.sqrt(self.variance))


def estimate_gain(
    training: ShadowRows, judging: ShadowRows, reference: ShadowRows, metric: Metric, drift: float = 0.0, seed: int = 0
) -> Estimate:
    """Train the shadows on `training`, and measure the error that they remove on the later rows `judging`.

    `reference` holds the model's first observations. What a shadow removes there too is a weakness that the model
    always had, and does not count. `drift` is the part of the reference's squared error that is known to be change.
    """
    encoding = Encoding(training, metric.model)
    problems = _Problems(*map(encoding.problem, (training, judging, reference)))
    labels = [problem.outputs + problem.residuals for problem in (problems.training, problems.judging)]
    metric = metric.suited_to(np.concatenate(labels))
    shadows = train_shadows(problems.training.matrix, metric.shadow_targets(problems.training), seed)
    linear, trees = (_net_gain(shadow, problems, metric, drift) for shadow in shadows)
    trees_lead = trees.value - _Z * trees.standard_error > max(linear.value, 0) + _TREES_LEAD
    return trees if trees_lead else linear


class _Problems(NamedTuple):
    training: Problem
    judging: Problem
    reference: Problem


def _net_gain(shadow: Shadow, problems: _Problems, metric: Metric, drift: float) -> Estimate:
    def correction_of(problem: Problem) -> Floats:
        predicted = shadow(problem.matrix).reshape(problem.outputs.shape)
        return metric.correction(predicted, problem, problems.training)

    judging, reference = problems.judging, problems.reference
    correction = correction_of(judging)
    old = metric.residual_losses(judging.residuals)
    new = metric.residual_losses(judging.residuals - correction)
    if not old.any():
        return Estimate(0.0, 0.0)
    gain = max(1 - new.mean() / old.mean(), -1.0)
    standard_error = min(_standard_error((old - new - gain * old) / old.mean()), 1.0)
    if gain > 0 and (weakness := _weakness(reference, correction_of(reference), drift)):
        explained, influence = _explained(judging, correction)
        gain *= 1 - (weakness / max(explained - _margin(influence), weakness)) ** 2
    return Estimate(float(gain), standard_error)


def _weakness(first: Problem, correction: Floats, drift: float) -> float:
    """An upper bound on what the correction explains of the first residuals, or 0 if that could be chance."""
    explained, influence = _explained(first, correction)
    explained = math.sqrt(max(max(explained, 0) ** 2 - drift, 0))
    if explained <= _WEAKNESS_SIGNIFICANCE * _standard_error(influence):
        return 0.0
    return explained + _margin(influence)


def _margin(influence: Floats) -> float:
    return _WEAKNESS_MARGIN * float(influence.std()) / math.sqrt(len(influence))


def _explained(problem: Problem, correction: Floats) -> tuple[float, Floats]:
    """The residuals' projection on the correction, and each row's influence on it.

    Its square is the squared error that the best multiple of the correction removes.
    """
    if not (size := math.sqrt((correction**2).sum(axis=1).mean())):
        return 0.0, np.zeros(len(correction))
    products = (winsorised(problem.residuals) * correction).sum(axis=1) / size
    return float(products.mean()), products - products.mean() * (correction**2).sum(axis=1) / (2 * size**2)


def _standard_error(values: Floats) -> float:
    """Of the mean. The means of consecutive pieces give a larger one when the rows are autocorrelated."""
    means = [piece.mean() for piece in np.array_split(values, _PIECES)]
    return math.sqrt(max(values.var() / len(values), np.var(means, ddof=1) / _PIECES))
