"""Splitting a training set into folds, and training a conformity measure for each.

As in the paper's sections 3 and 5, each fold in turn is the calibration set, and the others are the training set
proper.

>>> [(len(proper), len(held_out)) for proper, held_out in split(rows=3299, folds=3, seed=0)]
[(2199, 1100), (2199, 1100), (2200, 1099)]
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from detectors.common.arrays import Floats, Ints, Labels
from detectors.common.classes import CLASS_PROBABILITY
from detectors.common.features import Features
from detectors.common.randomness import Uniforms
from detectors.common.values import of_category
from detectors.conformal.measures import DISTANCE_MEASURES, MEASURES, MODELS, Measure, scores_of
from detectors.models.estimator import Estimator
from detectors.models.neighbours import Neighbours

FULL_FOREST_ROWS = 10_000
"""The most rows on which a forest is fully grown. With three folds, the training set then has 15,000."""


class Fold(NamedTuple):
    """A conformity measure trained without one fold, and its results on that fold's rows."""

    measure: Measure
    calibration: Floats
    """The held-out rows' scores, in random order."""
    predictions: Floats
    """The model's predictions for the same rows. Empty under a distance measure."""


def check_choice(model: Any, measure: str) -> None:
    """Raise ValueError unless the model and the conformity measure exist and work together."""
    if measure not in MEASURES:
        raise ValueError(f"unknown measure {measure!r}; choose from {', '.join(MEASURES)}")
    if isinstance(model, str) and model not in MODELS:
        raise ValueError(f"unknown model {model!r}; choose from {', '.join(MODELS)}")
    if measure == "pit" and model != "random-forest":
        raise ValueError("the measure pit counts a forest's trees, so it needs the model random-forest")
    classifies = getattr(model, "__sklearn_tags__", None) and model.__sklearn_tags__().estimator_type == "classifier"
    if measure == CLASS_PROBABILITY and (model == "svr" or not (classifies or isinstance(model, str))):
        raise ValueError("the measure class-probability needs a classifier, and this model is a regressor")
    if classifies and measure not in (CLASS_PROBABILITY, *DISTANCE_MEASURES):
        raise ValueError(f"the measure {measure} needs a regressor, and this model is a classifier")


def is_bounded(model: Any, measure: str, rows: int) -> bool:
    """Whether a model trained on this many rows is one of `detectors.models.large`."""
    is_forest = isinstance(model, str) and model == "random-forest" and measure not in DISTANCE_MEASURES
    return is_forest and rows > FULL_FOREST_ROWS


def train_measure(features: Features, labels: Labels, model: Any, measure: str, seed: int) -> Measure:
    """Train a conformity measure on these rows.

    `model` is one of `MODELS` or a scikit-learn estimator. The distance measures use neither it nor the labels.
    """
    from detectors.models import large, training, training_classifiers  # scikit-learn is slow to import
    from detectors.models.boosters.training import holds_boosters, train_stored

    check_choice(model, measure)
    if measure in DISTANCE_MEASURES:
        encoder = training.train_encoder(features)
        return Measure(measure, encoder, Neighbours(encoder.transform(features), np.empty(0)))
    if is_bounded(model, measure, len(features)):
        encoder = training.train_encoder(features)
        matrix = encoder.transform(features)
        if measure == CLASS_PROBABILITY:
            return Measure(measure, encoder, large.large_classifier(matrix, labels, seed))
        grow = large.bounded_forest if measure == "pit" else large.corrected_forest
        return Measure(measure, encoder, grow(matrix, labels, seed))
    if isinstance(model, str) and measure == CLASS_PROBABILITY:
        return Measure(measure, *training_classifiers.train_classifier(model, features, labels, seed))
    if isinstance(model, str):
        return Measure(measure, *training.train_model(model, features, labels, seed))
    if holds_boosters(model):
        return Measure(measure, None, train_stored(model, features, labels, seed))
    return Measure(measure, None, Estimator(training.train_pipeline(model, features, labels, seed)))


def train_folds(
    features: Features, labels: Labels, *, model: Any, measure: str, folds: int = 3, seed: int = 0
) -> Iterator[Fold]:
    """Train each fold's conformity measure and compute its calibration scores.

    Everything, even the encoder's medians and scales, is fitted on the training set proper alone. Otherwise the
    calibration scores would not be exchangeable with the stream's.
    """
    truths = np.array(list(map(of_category, labels))) if measure == CLASS_PROBABILITY else labels
    for index, (proper, held_out) in enumerate(split(len(features), folds, seed)):
        trained = train_measure(features.take(proper), labels[proper], model, measure, seed + index)
        rows = features.take(held_out)
        if measure in DISTANCE_MEASURES:
            yield Fold(trained, trained.score(rows, truths[held_out]), np.empty(0))
            continue
        outputs, truth = trained.outputs(rows), truths[held_out]
        scores = trained.score(rows, truth) if measure == "pit" else scores_of(measure, outputs, truth)
        yield Fold(trained, scores, outputs[:, 0])


def split(rows: int, folds: int, seed: int) -> Iterator[tuple[Ints, Ints]]:
    """Per fold, the training set proper and the held-out rows, in random order.

    A single fold holds out a third of the rows, as each of three would.
    """
    parts = np.array_split(np.argsort(Uniforms(seed, 1).draw(rows)), 3 if folds == 1 else folds)
    for index, held_out in enumerate(parts[:folds]):
        yield np.concatenate(parts[:index] + parts[index + 1 :]), held_out
