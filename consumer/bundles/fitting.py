"""From a training set to a bundle, and to the predictor that goes with it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from consumer.bundles.bundle import Bundle, encode_bundle
from consumer.bundles.spelling import commonest_levels
from consumer.bundles.training_set import TrainingSet
from consumer.common.errors import UserError
from consumer.tables import Table
from detectors.common.classes import CLASS_PROBABILITY
from detectors.common.randomness import Uniforms
from detectors.conformal.folds import check_choice, is_bounded, train_folds
from detectors.conformal.measures import DISTANCE_MEASURES
from detectors.inputs.training import train_inputs
from detectors.models.estimator import dump_skops

FEWEST_ROWS_PER_FOLD = 10
MOST_FOREST_ROWS = 210_000
"""Beyond this, the default model is trained and calibrated on a random sample."""


def choose_measure(table: Table, label: str | None, model: Any, measure: str | None) -> tuple[str, bool]:
    """The conformity measure, and whether the labels are classes. Text labels are, unless the model is a regressor."""
    from sklearn.base import is_classifier

    is_text = label is not None and table.columns[table.require(label, "the label")].kind == "text"
    classes = is_text and model != "svr" if isinstance(model, str) else is_classifier(model)
    measure = measure or (CLASS_PROBABILITY if classes else "residual")
    try:
        check_choice(model, measure)
    except ValueError as error:
        raise UserError(str(error)) from None
    return measure, classes if measure in DISTANCE_MEASURES else measure == CLASS_PROBABILITY


def fit_bundle(
    data: TrainingSet, model: Any, measure: str, folds: int, seed: int, on_fold: Callable[[], None] = lambda: None
) -> bytes:
    if len(data.features) < (fewest := FEWEST_ROWS_PER_FOLD * (3 if folds == 1 else folds)):
        raise UserError(f"too few rows to train on: {len(data.features)} are usable, and at least {fewest} are needed")
    features, labels, trained = data.features, data.labels, []
    if len(features) > MOST_FOREST_ROWS and is_bounded(model, measure, len(features)):
        sample = np.argsort(Uniforms(seed, 17).draw(len(features)))[:MOST_FOREST_ROWS]
        features, labels = features.take(sample), labels[sample]
    with blaming(model):
        for fold in train_folds(features, labels, model=model, measure=measure, folds=folds, seed=seed):
            if not np.isfinite(fold.calibration).all():
                raise UserError("the model predicts NaN or infinity for some of the training rows")
            trained.append(fold)
            on_fold()
        levels = list(map(commonest_levels, data.features.categories.T))
        inputs = train_inputs(features, trained, seed)
        return encode_bundle(features.columns, data.label, trained, *inputs, len(data.features), levels)


def bounding_note(model: Any, bundle: Bundle) -> list[str]:
    """What a large training set changed about the model, if anything."""
    held_out = [len(fold.calibration) for fold in bundle.folds]
    used = min(bundle.training_rows, MOST_FOREST_ROWS)
    if not is_bounded(model, bundle.measure, used - min(held_out)):
        return []
    how = {"pit": "", CLASS_PROBABILITY: ", or replaced by boosting where that errs less"}
    sample = f" A random {used:,} of the rows were used." if used < bundle.training_rows else ""
    more = how.get(bundle.measure, " and corrected by boosting")
    return [f"With this many rows, each forest is limited in size{more}.{sample}"]


def fit_predictor(data: TrainingSet, model: Any, seed: int) -> bytes:
    """The model trained on all rows, as a skops file of a scikit-learn pipeline over a data frame."""
    from detectors.models.boosters.training import holds_boosters, train_boosted
    from detectors.models.training import train_pipeline

    with blaming(model):
        if holds_boosters(model):
            return dump_skops(train_boosted(model, data.features, data.labels, seed).pipeline)
        return dump_skops(train_pipeline(model, data.features, data.labels, seed))


@contextmanager
def blaming(model: Any) -> Iterator[None]:
    """Report an exception from the user's own estimator as a UserError."""
    try:
        yield
    except (UserError, MemoryError):
        raise
    except Exception as error:
        if isinstance(model, str):
            raise
        message = str(error).strip().partition("\n")[0]
        raise UserError(f"your estimator could not be trained and stored: {type(error).__name__}: {message}") from None
