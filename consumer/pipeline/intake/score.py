"""Computing conformity scores from decoded events, and the values that the input detectors watch."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from consumer.bundles.bundle import Bundle
from consumer.bundles.held_out import held_out_errors, held_out_outcomes
from consumer.config.monitor import MonitorSettings
from consumer.config.values import ERRORS, FEATURES
from consumer.decoding.decoder import Decoded
from consumer.decoding.found_features import FoundFeatures
from consumer.decoding.records import BadEventError, Payload, Reason
from consumer.pipeline.drift.context import Calibration
from consumer.pipeline.drift.plan import Plan
from consumer.pipeline.rows import no_values, widen
from detectors.common.arrays import Floats, Ints
from detectors.common.classes import CLASS_PROBABILITY
from detectors.common.features import Features
from detectors.common.values import DISTANCE, FEATURE, PREDICTION, Values, of_features, of_numbers, of_predictions
from detectors.conformal.measures import RESIDUAL_MEASURES, scores_of

Errors = dict[int, BadEventError]

_FROM_OUTPUTS = (PREDICTION, CLASS_PROBABILITY, *RESIDUAL_MEASURES)


class Scored(NamedTuple):
    good: Ints
    """The indexes of the decoded events that were scored. `errors` is keyed by the same kind of index."""
    scores: Floats
    inputs: Values
    outcomes: Values
    errors: Errors


class Scoring:
    """Scores events with a bundle's folds, or from the prediction that each event carries.

    With late labels, `score` returns the folds' outputs, and `finish` turns them into scores when the label arrives.
    """

    def __init__(self, plan: Plan, settings: MonitorSettings, bundle: Bundle | None) -> None:
        self._late = bool(settings.labels)
        self._folds = len(bundle.folds) if bundle else 1
        self._classes = (bundle.measure if bundle else plan.signal) == CLASS_PROBABILITY
        self._measure = plan.signal
        self._metric = plan.metric
        self._budget = plan.budget
        self._bundle = bundle
        self._pairs = settings.pairs_messages(bundle is not None)
        for_shadows = settings.min_gain is not None  # they need every feature, watched or not
        wanted = (*plan.budget.watch, FEATURES) if for_shadows else plan.budget.watch
        self.found = FoundFeatures(settings.fields, wanted)
        known = bundle.reference.names if bundle else [PREDICTION]
        self._known = [name for name in known if plan.budget.watches(name)]
        features = [FEATURE + column.name for column in bundle.columns] if bundle else []
        self._unwatched = [name for name in features if for_shadows and name not in self._known]
        self._columns = [features.index(name) for name in (*self._known, *self._unwatched) if name in features]

    @property
    def output_columns(self) -> int:
        """Without a bundle, how many of the inputs' first columns come from the prediction."""
        return len(self._known)

    @property
    def input_names(self) -> list[str]:
        """The names of the columns of `Scored.inputs`."""
        return [*self._known, *(self._unwatched if self._bundle else (FEATURE + name for name in self.found.names))]

    def calibration(self) -> Calibration:
        if not self._bundle:
            return Calibration()
        folds = self._bundle.folds
        reference = self._bundle.reference.select(set(self._known))
        if self._measure == PREDICTION:
            return Calibration([fold.predictions for fold in folds], reference)
        return Calibration(
            scores=[self._scaled(fold.calibration, fold.predictions) for fold in folds],
            reference=reference,
            errors=held_out_errors(self._bundle, self._metric),
            outcomes=held_out_outcomes(self._bundle),
        )

    def _scaled(self, scores: Floats, predictions: Floats) -> Floats:
        return self._metric.scaled_residuals(scores, predictions) if self._measure == "residual" else scores

    def score(self, events: Decoded, chosen: Ints, payloads: Sequence[Payload]) -> Scored:
        if self._bundle is None:
            return self._judge(events, chosen, payloads)
        errors: Errors = {}
        table = self._run_or_split(self._bundle, events, chosen, errors)
        good = np.isfinite(table).all(axis=1)
        for index in chosen[~good].tolist():
            errors.setdefault(index, BadEventError(Reason.SCORING_FAILED, "the model's prediction is NaN or infinite"))
        chosen, table = chosen[good], table[good]
        inputs = self._inputs(self._bundle, events.features.take(chosen), table[:, 0])
        if self._measure in _FROM_OUTPUTS:
            return self._scored(events, chosen, table[:, 1:], inputs, errors)
        return Scored(chosen, table[:, 1:], inputs, self._outcomes(table[:, :1], _labels(events, chosen)), errors)

    def align(self, inputs: Values, features: Sequence[str]) -> Values:
        """Rearrange the `inputs` of another scorer, which has found these `features`, into our column order."""
        if self.found.names[: len(features)] != list(features):
            self.found.adopt(features)
        if self.found.names[: len(features)] == list(features):
            return inputs
        known = len(self._known)
        theirs = {name: known + index for index, name in enumerate(features)}
        columns = [*range(known), *(theirs.get(name, -1) for name in self.found.names)]
        return widen(inputs, known + len(features) + 1)[:, columns]

    def finish(self, outputs: Floats, labels: Floats) -> tuple[Floats, Values]:
        """Conformity scores and the first fold's outcomes. `outputs` has the folds' columns side by side."""
        by_fold = outputs.reshape(len(outputs), self._folds, outputs.shape[1] // self._folds)
        scores = scores_of(self._measure, by_fold, labels[:, None])
        return self._scaled(scores, by_fold[..., 0]), self._outcomes(by_fold[:, 0], labels)

    def _outcomes(self, outputs: Floats, labels: Floats) -> Values:
        return self._metric.model.outcomes(outputs, labels) if self._budget.main == ERRORS else no_values(len(labels))

    def _scored(self, events: Decoded, chosen: Ints, outputs: Floats, inputs: Values, errors: Errors) -> Scored:
        if self._late or not len(chosen):
            return Scored(chosen, outputs, inputs, no_values(len(chosen)), errors)
        scores, outcomes = self.finish(outputs, _labels(events, chosen))
        return Scored(chosen, scores, inputs, outcomes, errors)

    def _judge(self, events: Decoded, chosen: Ints, payloads: Sequence[Payload]) -> Scored:
        """Score events from their own predictions, for a monitor without a bundle."""
        assert events.predictions is not None
        features, has_any = self.found.read(payloads, events.positions[chosen], events.matched)
        errors: Errors = {}
        if not self._pairs and all(entry == FEATURES or entry.startswith(FEATURE) for entry in self._budget.triggers):
            error = BadEventError(Reason.MISSING_FIELD, "the event has no features, and only they are triggers")
            errors = dict.fromkeys(chosen[~has_any].tolist(), error)
            chosen, features = chosen[has_any], features[has_any]
        outputs = events.predictions[chosen]
        inputs = np.hstack([of_predictions(outputs[:, : len(self._known)], self._classes), features])
        return self._scored(events, chosen, outputs, inputs, errors)

    def _run_or_split(self, bundle: Bundle, events: Decoded, rows: Ints, errors: Errors) -> Floats:
        """Run the models, bisecting on an exception: a user's estimator may fail on one row and accept the rest."""
        if len(rows):
            try:
                return self._run(bundle, events.features.take(rows), _labels(events, rows))
            except MemoryError:
                raise
            except Exception as error:
                if len(rows) > 1:
                    halves = [self._run_or_split(bundle, events, half, errors) for half in np.array_split(rows, 2)]
                    return np.vstack([widen(half, max(each.shape[1] for each in halves)) for half in halves])
                message = str(error).partition("\n")[0][:200]
                errors[int(rows[0])] = BadEventError(Reason.SCORING_FAILED, f"{type(error).__name__}: {message}")
        return np.full((len(rows), 1 + len(bundle.folds)), np.nan)

    def _run(self, bundle: Bundle, features: Features, labels: Floats) -> Floats:
        """The first fold's prediction, or 0 if it makes none, and then each fold's outputs or else its score."""
        if self._measure in _FROM_OUTPUTS:
            folds = [fold.measure.outputs(features) for fold in bundle.folds]
            width = max(fold.shape[1] for fold in folds)  # a fold may lack a rare class
            outputs = np.hstack([np.pad(fold, ((0, 0), (0, width - fold.shape[1]))) for fold in folds])
            return np.column_stack([outputs[:, 0], outputs])
        first = bundle.folds[0].measure.outputs(features) if bundle.needs_label else np.zeros(len(features))
        return np.column_stack([first, bundle.score(features, labels)])

    def _inputs(self, bundle: Bundle, features: Features, predictions: Floats) -> Values:
        learnt = [of_predictions(predictions, self._classes)] if PREDICTION in self._known else []
        if bundle.landmarks and DISTANCE in self._known:
            learnt.append(of_numbers(bundle.landmarks.distance(features)))
        return np.column_stack([*learnt, of_features(features)[:, self._columns]])


def _labels(events: Decoded, rows: Ints) -> Floats:
    return np.zeros(len(rows)) if events.labels is None else events.labels[rows]
