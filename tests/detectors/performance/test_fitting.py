"""A shadow's linear fit in each loss, against scikit-learn's model of that loss."""

import numpy as np
import pytest
from scipy.special import expit
from sklearn.linear_model import LinearRegression, LogisticRegression, QuantileRegressor, TweedieRegressor

from detectors.performance import losses
from detectors.performance.fitting import fit_linear

RNG = np.random.default_rng(0)
MATRIX, WEIGHTS = RNG.normal(size=(1500, 2)), RNG.integers(1, 4, 1500) * 1.0
SIGNAL = MATRIX @ [0.8, -0.5]
SKEWED = 50 + 5 * SIGNAL + RNG.lognormal(size=1500)
COUNTS = RNG.poisson(40 * np.exp(SIGNAL)) * (RNG.random(1500) < 0.3) * 1.0
BITS = (RNG.random(1500) < expit(2 * SIGNAL - 3)) * 1.0


def pinball(kind, quantile):
    return kind(quantile, SKEWED[:, None], 50 + 5 * SIGNAL[:, None])


@pytest.mark.parametrize(
    ("loss", "labels", "model", "weights"),
    [
        (losses.Squared(), SKEWED, LinearRegression(), WEIGHTS),
        (pinball(losses.Pinball, 0.5), SKEWED, QuantileRegressor(alpha=0), WEIGHTS),
        (pinball(losses.Pinball, 0.9), SKEWED, QuantileRegressor(quantile=0.9, alpha=0), WEIGHTS),
        (pinball(losses.RelativePinball, 0.5), SKEWED, QuantileRegressor(alpha=0), WEIGHTS / SKEWED),
        (losses.Tweedie(1), COUNTS, TweedieRegressor(power=1, alpha=0), WEIGHTS),
        (losses.Tweedie(1.5), COUNTS, TweedieRegressor(power=1.5, alpha=0), WEIGHTS),
        (losses.Logistic(), BITS, LogisticRegression(C=1e9), WEIGHTS),
    ],
)
def test_it_finds_the_same_line_from_a_model_that_is_far_off(loss, labels, model, weights):
    offset = np.array([-3.0, 1.5])
    found = fit_linear(loss, MATRIX, MATRIX @ offset[:, None], labels[:, None], WEIGHTS, penalty=1e-6)[:, 0]
    model.fit(MATRIX, labels, sample_weight=weights)
    expected = np.append(model.intercept_, model.coef_)
    assert found + np.append(0, offset) == pytest.approx(expected, abs=0.06)
