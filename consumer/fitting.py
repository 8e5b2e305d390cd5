"""From a training set to a bundle, and to the predictor that goes with it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from consumer.bundle import encode_bundle
from consumer.errors import UserError
from consumer.training_set import TrainingSet
from detectors.folds import train_folds
from detectors.inputs.training import train_inputs
from detectors.models.estimator import dump_skops

FEWEST_ROWS_PER_FOLD = 10


def fit_bundle(
    data: TrainingSet, model: Any, measure: str, folds: int, seed: int, on_fold: Callable[[], None] = lambda: None
) -> bytes:
    if len(data.features) < (fewest := FEWEST_ROWS_PER_FOLD * (3 if folds == 1 else folds)):
        raise UserError(f"too few rows to train on: {len(data.features)} are usable, and at least {fewest} are needed")
    trained = []
    with _blaming(model):
        for fold in train_folds(data.features, data.labels, model=model, measure=measure, folds=folds, seed=seed):
            if not np.isfinite(fold.calibration).all():
                raise UserError("the model predicts NaN or infinity for some of the training rows")
            trained.append(fold)
            on_fold()
        return encode_bundle(data.features.columns, data.label, trained, *train_inputs(data.features, trained, seed))


def fit_predictor(data: TrainingSet, model: Any, seed: int) -> bytes:
    """The model trained on all rows, as a skops file of a scikit-learn pipeline over a data frame."""
    from detectors.models.training import train_pipeline

    with _blaming(model):
        return dump_skops(train_pipeline(model, data.features, data.labels, seed))


@contextmanager
def _blaming(model: Any) -> Iterator[None]:
    try:
        yield
    except (UserError, MemoryError):
        raise
    except Exception as error:
        if isinstance(model, str):
            raise
        message = str(error).strip().partition("\n")[0]
        raise UserError(f"your estimator could not be trained and stored: {type(error).__name__}: {message}") from None
