"""Made-up models for each metric, on streams that change at `CHANGE`, so that a retrain gains much or nothing."""

import json
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import expit
from scipy.stats import norm
from sklearn import metrics

CHANGE = 4000
_GROUP = 20

ERRORS = {
    "mean-absolute-error": metrics.mean_absolute_error,
    "rmse": metrics.root_mean_squared_error,
    "mape": metrics.mean_absolute_percentage_error,
    "pinball:0.9": partial(metrics.mean_pinball_loss, alpha=0.9),
    "tweedie:1": metrics.mean_poisson_deviance,
    "tweedie:1.5": partial(metrics.mean_tweedie_deviance, power=1.5),
    "tweedie:2": metrics.mean_gamma_deviance,
    "brier-score": metrics.brier_score_loss,
    "log-loss": metrics.log_loss,
    "accuracy": lambda labels, chances: 1 - metrics.accuracy_score(labels, chances > 0.5),
    "f1:0.3": lambda labels, chances: 1 - metrics.f1_score(labels, chances >= 0.3),
    "roc-auc": lambda labels, scores: 1 - metrics.roc_auc_score(labels, scores),
    "pr-auc": lambda labels, scores: 1 - metrics.average_precision_score(labels, scores),
}
"""Each metric's error, by scikit-learn."""
OF_CLASSES = list(ERRORS)[7:]


class Stream(NamedTuple):
    features: np.ndarray
    predictions: np.ndarray
    labels: np.ndarray
    best: np.ndarray
    """The true model's predictions."""

    def events(self):
        rows = zip(self.features.tolist(), self.predictions.tolist(), self.labels.tolist(), strict=True)
        return [
            json.dumps(
                {"id": at, "features": dict(zip("abc", row, strict=True)), "prediction": prediction, "label": label}
            ).encode()
            for at, (row, prediction, label) in enumerate(rows)
        ]

    def possible_gain(self, metric):
        old, new = (ERRORS[metric](self.labels[CHANGE:], each[CHANGE:]) for each in (self.predictions, self.best))
        return 1 - new / old


def stream(metric, breaks, seed=0, count=12_000, rare=False, grouped=False):
    """The true model, whose inputs move. If it `breaks`, the labels begin to follow a feature that it ignores.

    With `grouped`, each run of 20 rows shares that feature and most of its noise.
    """
    rng = np.random.default_rng(seed)
    later = np.arange(count) >= CHANGE
    features, noise = rng.normal(size=(count, 3)), rng.normal(size=count)
    if grouped:
        features[:, 2], shared = np.repeat(rng.normal(size=(2, count // _GROUP)), _GROUP, axis=1)
        noise = 0.6 * noise + 0.8 * shared
    features[:, 0] += 0.5 * later
    served = features @ [0.8, 0.6, 0]
    true = np.where(later & breaks, features @ [0.8, 0.2, 0.7], served)
    predict, labels = _law(metric, true, noise, rng, rare)
    return Stream(features, predict(served), labels, predict(true))


def _law(metric, signal, noise, rng, rare):
    """The best prediction from a signal, and the labels."""
    if metric in OF_CLASSES:

        def chances(values):
            return expit(2.5 * values - (7.5 if rare else 1.5))

        return chances, (norm.sf(noise) < chances(signal)).astype(int)
    if metric.startswith("tweedie"):

        def means(values):
            return (0.15 if rare else 0.8) * np.exp(values)

        if metric == "tweedie:2":
            return means, means(signal) * np.exp(noise - 0.5)
        counts = rng.poisson(means(signal) * np.exp(0.3 * noise - 0.045))
        return means, counts if metric == "tweedie:1" else rng.gamma(2 * counts, 0.5)
    skewed = np.exp(0.9 * noise)
    return {
        "mean-absolute-error": (lambda values: values + 1, signal + skewed),
        "rmse": (lambda values: 1.5 * values + np.exp(0.405), 1.5 * signal + skewed),
        "mape": (lambda values: np.exp(0.3 * values - 0.09), np.exp(0.3 * signal + 0.3 * noise)),
        "pinball:0.9": (lambda values: 3 * values + np.exp(0.9 * norm.ppf(0.9)), 3 * signal + skewed),
    }[metric]
