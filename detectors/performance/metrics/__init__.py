"""The metrics. Each defines a model's error for the log of errors, the gain, the event, the report and the backtest.

>>> import numpy as np
>>> metric = metric_named("pinball:0.9")
>>> outcomes = metric.model.outcomes(outputs=np.array([[5.5], [4.0]]), labels=np.array([5.0, 5.0]))
>>> sums = metric.sums(outcomes[:1]) + metric.sums(outcomes[1:])
>>> sums.error, sums.bias, sums.accuracy
(0.475, 0.25, None)
"""

import math

from detectors.common.classes import CLASS_PROBABILITY
from detectors.performance.metrics import classes, ranking, regression
from detectors.performance.metrics.base import POSITIVE as POSITIVE
from detectors.performance.metrics.base import ErrorSums as ErrorSums
from detectors.performance.metrics.base import Metric as Metric

METRICS: dict[str, type[Metric]] = {
    kind.family: kind
    for kind in (
        regression.MeanAbsoluteError,
        regression.RootMeanSquaredError,
        regression.MeanAbsolutePercentageError,
        regression.PinballLoss,
        regression.TweedieDeviance,
        classes.BrierScore,
        classes.LogLoss,
        classes.Accuracy,
        classes.F1,
        ranking.RocAuc,
        ranking.PrAuc,
    )
}
_ALIASES = {"mae": regression.MeanAbsoluteError.family}

EXAMPLES = [kind.family if kind.parameter is None else kind.parameter.example for kind in METRICS.values()]


def metric_named(name: str, positive: str = POSITIVE) -> Metric:
    """`positive` is the class that a score is for. Raises KeyError for an unknown name, and else ValueError."""
    family, colon, text = (part.strip() for part in name.lower().partition(":"))
    kind = METRICS[_ALIASES.get(family, family)]
    parameter = kind.parameter
    if parameter is None:
        if colon:
            raise ValueError(f"{family} takes no number")
        return kind(positive=positive)
    try:
        number = float(text) if colon else parameter.default
    except ValueError:
        number = math.nan
    if not parameter.lowest <= number <= parameter.highest:
        raise ValueError(f"{family} needs {parameter.meaning}, as in {parameter.example}")
    return kind(number, positive)


def default_metric(measure: str) -> Metric:
    return classes.BrierScore() if measure == CLASS_PROBABILITY else regression.MeanAbsoluteError()
