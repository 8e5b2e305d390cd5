"""Building the input detectors' reference and landmarks from the training set, to be stored in a bundle.

The training rows serve as the inputs' calibration set, in random order as in the paper's section 5.

>>> from detectors.common.features import Column
>>> from detectors.conformal.folds import train_folds
>>> rows = Features((Column("x", "number"),), np.arange(30.0)[:, None], np.empty((30, 0), object))
>>> folds = list(train_folds(rows, np.arange(30.0), model="nearest-neighbour", measure="residual"))
>>> train_inputs(rows, folds, seed=0)[0].names
['prediction', 'nearest-distance', 'feature:x']
"""

from collections.abc import Sequence

import numpy as np

from detectors.common.classes import CLASS_PROBABILITY
from detectors.common.features import Features
from detectors.common.randomness import Uniforms
from detectors.common.values import DISTANCE, FEATURE, PREDICTION, of_features, of_numbers, of_predictions
from detectors.conformal.folds import Fold, split
from detectors.inputs.landmarks import Landmarks
from detectors.inputs.reference import Reference


def train_inputs(features: Features, folds: Sequence[Fold], seed: int) -> tuple[Reference, Landmarks | None]:
    """The reference for all inputs, and the landmarks if the folds make predictions. `seed` must be the folds' seed.

    The features' values come from all rows. The prediction and the distance depend on what was fitted, so they come
    only from the rows that the first fold held out.
    """
    names, values = [FEATURE + column.name for column in features.columns], of_features(features)
    landmarks = None
    if len(folds[0].predictions):
        proper, held_out = next(split(len(features), len(folds), seed))
        landmarks = Landmarks.among(features.take(proper))
        learnt = np.full((len(features), 2), np.nan, np.float32)
        learnt[held_out, 0] = of_predictions(folds[0].predictions, folds[0].measure.name == CLASS_PROBABILITY)
        learnt[held_out, 1] = of_numbers(landmarks.distance(features.take(held_out)))
        names, values = [PREDICTION, DISTANCE, *names], np.hstack([learnt, values])
    return Reference.of_training(names, values[np.argsort(Uniforms(seed, 5).draw(len(values)))]), landmarks
