"""Decoded events to conformity scores."""

import numpy as np

from consumer.bundle import Bundle
from consumer.pipeline.decode import Decoded
from consumer.pipeline.records import BadEventError, Reason
from detectors.arrays import Floats, Ints
from detectors.measures import residuals


def score(
    events: Decoded, chosen: Ints, bundle: Bundle | None, measure: str
) -> tuple[Ints, Floats, dict[int, BadEventError]]:
    """Those of `chosen` that could be scored, their scores by fold, and the others' errors by index in `events`."""
    if bundle is None:
        assert events.labels is not None
        assert events.predictions is not None
        return chosen, residuals(measure, events.labels[chosen], events.predictions[chosen])[:, None], {}
    errors: dict[int, BadEventError] = {}
    scores = _score_or_split(events, chosen, bundle, errors)
    good = np.isfinite(scores).all(axis=1)
    for index in chosen[~good].tolist():
        errors.setdefault(index, BadEventError(Reason.SCORING_FAILED, "the model's prediction is NaN or infinite"))
    return chosen[good], scores[good], errors


def _score_or_split(events: Decoded, rows: Ints, bundle: Bundle, errors: dict[int, BadEventError]) -> Floats:
    """The user's own estimator may raise on one row. Halving finds it and spares its neighbours."""
    if len(rows):
        labels = np.zeros(len(rows)) if events.labels is None else events.labels[rows]
        try:
            return bundle.score(events.features.take(rows), labels)
        except MemoryError:
            raise
        except Exception as error:
            if len(rows) > 1:
                return np.vstack([_score_or_split(events, half, bundle, errors) for half in np.array_split(rows, 2)])
            message = str(error).partition("\n")[0][:200]
            errors[int(rows[0])] = BadEventError(Reason.SCORING_FAILED, f"{type(error).__name__}: {message}")
    return np.full((len(rows), len(bundle.folds)), np.nan)
