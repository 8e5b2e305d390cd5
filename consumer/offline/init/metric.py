"""Proposing the metric, from a sample of predictions with their labels."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from consumer.decoding.class_values import Classes
from consumer.decoding.field_values import as_number
from consumer.decoding.records import BadEventError
from consumer.offline.init.draft import Draft
from consumer.pipeline.blind_spots.metric import describe_look, describe_spoilt
from consumer.pipeline.rows import stacked
from detectors.common.classes import CLASS_PROBABILITY
from detectors.common.values import Values, commonest_codes
from detectors.performance.metrics import EXAMPLES, Metric, default_metric
from detectors.performance.misfit import Looks, find_misfit
from detectors.performance.outcomes import are_bits

_RARE = 0.1  # of the labels
_OWN = "Set the one that you judge the model by."


def propose_metric(draft: Draft, pairs: Sequence[tuple[Any, Any]]) -> None:
    """`pairs` are predictions and labels, as the events have them. The measure and the classes must be set."""
    settings = draft.settings()
    usual = default_metric(settings.measure or "residual")
    outcomes = _outcomes(pairs, usual, Classes(settings.classes) if settings.measure == CLASS_PROBABILITY else None)
    misfit = find_misfit(usual, outcomes)
    has_two_classes = usual.is_for_classes and len(outcomes) and len(commonest_codes(outcomes[:, 0], 3)) <= 2
    if misfit and misfit.kind == Looks.CONFIDENCE:
        draft.doubts.append(describe_spoilt(misfit, usual))
    elif misfit and misfit.kind == Looks.MISCALIBRATED and usual.is_for_classes and not has_two_classes:
        draft.set("metric", "accuracy", f"{describe_look(misfit)}. {_OWN}")
    elif misfit:
        draft.set("metric", misfit.better_metric, f"{describe_look(misfit)}. {_OWN}")
    elif has_two_classes and _has_scores_for_rare_class(outcomes):
        draft.set("metric", "roc-auc", f"One class is rare, so the Brier score would barely move. {_OWN}")
    else:
        draft.set("metric", usual.name, f"The usual one. {_OWN} The choices: {', '.join(EXAMPLES)}.")


def _has_scores_for_rare_class(outcomes: Values) -> bool:
    commonest = np.mean(outcomes[:, 0] == commonest_codes(outcomes[:, 0], 1))
    return bool(commonest > 1 - _RARE) and not are_bits(outcomes[:, 2].astype(np.float64))


def _outcomes(pairs: Sequence[tuple[Any, Any]], metric: Metric, classes: Classes | None) -> Values:
    found = [np.empty((0, 0), np.float32)]
    for prediction, label in pairs:
        with suppress(BadEventError):
            output = classes.prediction(prediction, "") if classes else (as_number(prediction, ""),)
            truth = classes.label(label, "") if classes else as_number(label, "")
            found.append(metric.model.outcomes(np.array([output]), np.array([truth])))
    return stacked(found)
