"""Table 1 of the paper: each conformity measure's delay in detecting the change from white wines to red."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.neural_network import MLPRegressor
from sklearn.svm import SVR

from benchmarks.results import Record
from detectors import Cusum, Detector, ShiryaevRoberts, Ville
from detectors.common.arrays import Floats
from detectors.conformal.folds import train_measure
from detectors.conformal.measures import RESIDUAL_MEASURES
from detectors.martingales.betting import SIMPLE_JUMPER
from tests.support.data import numeric_features, wines

SIZE = 1000
RULES = (Ville(1e2), Cusum(1e4), ShiryaevRoberts(1e6))


class Group(NamedTuple):
    """The rows of the table that share one trained model."""

    model: Any
    measures: tuple[str, ...]
    runs: int = 1000


GROUPS = {
    "random-forest": Group("random-forest", (*RESIDUAL_MEASURES, "pit")),
    "nearest-neighbour": Group("nearest-neighbour", RESIDUAL_MEASURES),
    "svr": Group("svr", RESIDUAL_MEASURES),
    "svr-raw": Group(SVR(), RESIDUAL_MEASURES),
    "distance": Group(None, ("nearest-distance", "rank-nearest-distance")),
    "mlp-200": Group(MLPRegressor(max_iter=200), RESIDUAL_MEASURES, runs=100),
    "mlp-400": Group(MLPRegressor(max_iter=400), RESIDUAL_MEASURES, runs=200),
    "mlp-500": Group(MLPRegressor(max_iter=500), RESIDUAL_MEASURES, runs=100),
    "mlp": Group("mlp", RESIDUAL_MEASURES),
}


@cache
def wine_rows(colour: str) -> Floats:
    """The features, then the label."""
    return np.asarray(wines(colour)[1])


def simulate(group: Group, seed: int) -> Record:
    """Per measure: each rule's delay, or None for no alarm, and the mean score on white and on red wines.

    A seed picks the same training, calibration and test sets for every group.
    """
    rng = np.random.default_rng(seed)
    white, red = rng.permutation(wine_rows("white")), rng.permutation(wine_rows("red"))
    training, tested = white[:SIZE], np.vstack([white[SIZE : 2 * SIZE], red[:SIZE]])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        model = train_measure(numeric_features(training[:, :-1]), training[:, -1], group.model, group.measures[0], seed)
    record = {}
    for measure in group.measures:
        scores = replace(model, name=measure).score(numeric_features(tested[:, :-1]), tested[:, -1])
        calibration, test = scores[:SIZE], scores[SIZE:]
        alarms = [Detector([calibration], [rule], SIMPLE_JUMPER, seed).update(test) for rule in RULES]
        record[measure] = {
            "delays": [alarm.observation if alarm else None for alarm in alarms],
            "means": [calibration.mean(), test.mean()],
        }
    return record


def delays_by_rule(records: Sequence[Record], measure: str) -> Floats:
    """Shape (rules, simulations). No alarm is an infinite delay."""
    return np.array([[delay or math.inf for delay in record[measure]["delays"]] for record in records], float).T


def quartiles(records: Sequence[Record], measure: str) -> Floats:
    """The lower quartile, median and upper quartile of the delay, a row per rule."""
    return np.quantile(delays_by_rule(records, measure), [0.25, 0.5, 0.75], axis=1, method="inverted_cdf").T
