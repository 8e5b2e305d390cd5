"""What a bundle keeps of its training inputs."""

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
    """The features come from all rows. The prediction and the distance come from those that the first fold held out."""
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
