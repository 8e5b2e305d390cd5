"""Conformity measures: how a fold's trained model turns an observation into a conformity score.

Section 3 of the paper defines the residual (equation 3), the absolute residual (equation 5), PIT and the nearest
distance. The rank nearest distance and the class probability are defined here, in `Measure`.

>>> scores_of("residual", outputs=np.array([[5.5], [6.0]]), labels=np.array([5.0, 7.0])).tolist()
[-0.5, 1.0]
"""

from collections.abc import Collection
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from detectors.common.arrays import Floats, State
from detectors.common.classes import CLASS_PROBABILITY, class_scores, likeliest
from detectors.common.features import Features
from detectors.common.values import PREDICTION, of_category
from detectors.models.boosters.estimator import BoostedEstimator
from detectors.models.classifier import Classifier
from detectors.models.encoder import Encoder
from detectors.models.estimator import Estimator
from detectors.models.neighbours import Neighbours
from detectors.models.perceptron import Perceptron
from detectors.models.regressors import Model
from detectors.models.support_vectors import SupportVectors
from detectors.models.trees import Trees

MODELS = ("random-forest", "nearest-neighbour", "mlp", "svr", "gradient-boosting")
RESIDUAL_MEASURES = ("residual", "absolute-residual")
DISTANCE_MEASURES = ("nearest-distance", "rank-nearest-distance")
MEASURES = (*RESIDUAL_MEASURES, "pit", *DISTANCE_MEASURES, CLASS_PROBABILITY)


# Bundles store these names, and each class's field names.
_STORED_MODELS: dict[str, type[Model]] = {
    "trees": Trees,
    "perceptron": Perceptron,
    "support-vectors": SupportVectors,
    "neighbours": Neighbours,
}
_STORED_ESTIMATORS: dict[str, type[Estimator]] = {"estimator": Estimator, "boosted": BoostedEstimator}


def scores_of(measure: str, outputs: Floats, labels: Floats) -> Floats:
    """Conformity scores from a model's outputs and the labels, for the measures that need nothing else.

    An observation's outputs lie along the last axis, the prediction first.
    """
    if measure == CLASS_PROBABILITY:
        return class_scores(outputs, labels)
    if measure == PREDICTION:
        return outputs[..., 0]
    return np.abs(labels - outputs[..., 0]) if measure == "absolute-residual" else labels - outputs[..., 0]


@dataclass(frozen=True)
class Measure:
    """A conformity measure, one of `MEASURES`, with a model that has seen only the training set proper.

    - residual: label - prediction; absolute-residual: its absolute value
    - pit: the share of a forest's trees that predict the label or less
    - nearest-distance: the distance to the nearest training row, after standardising; it needs no label
    - rank-nearest-distance: the same after mapping each feature through its training distribution function
    - class-probability: 1 minus the probability given to the true class
    """

    name: str
    encoder: Encoder | None
    """None for the user's own estimator, which encodes for itself."""
    model: Model | Classifier | Estimator

    def score(self, features: Features, labels: Floats) -> Floats:
        if self.name in (*RESIDUAL_MEASURES, CLASS_PROBABILITY):
            return scores_of(self.name, self.outputs(features), labels)
        assert self.encoder is not None
        matrix = self.encoder.transform(features)
        match self.name, self.model:
            case "pit", Trees() as forest:
                return forest.share_at_most(matrix, labels)
            case "nearest-distance", Neighbours() as neighbours:
                return neighbours.distance(matrix)
            case "rank-nearest-distance", Neighbours() as neighbours:
                return neighbours.rank_distance(matrix)
        raise ValueError(f"the measure {self.name!r} does not work with this model")

    def outputs(self, features: Features) -> Floats:
        """Per row, a regressor's prediction, or a classifier's likeliest classes with their probabilities."""
        data: Any = self.encoder.transform(features) if self.encoder else features
        model: Any = self.model
        if self.name != CLASS_PROBABILITY:
            return np.asarray(model.predict(data)[:, None])
        return likeliest(np.array(list(map(of_category, model.classes))), model.probabilities(data))

    def state(self) -> State:
        if isinstance(self.model, Estimator):
            kind = next(kind for kind, stored in _STORED_ESTIMATORS.items() if type(self.model) is stored)
            return {"name": self.name, "kind": kind, "model": self.model.state()}
        assert self.encoder is not None
        return {"name": self.name, "encoder": _fields(self.encoder), **_model_state(self.model)}

    @classmethod
    def from_state(cls, state: State, trusted: Collection[str] = ()) -> "Measure":
        if state["kind"] in _STORED_ESTIMATORS:
            return cls(state["name"], None, _STORED_ESTIMATORS[state["kind"]].from_state(state["model"], trusted))
        return cls(state["name"], Encoder(**state["encoder"]), _load_model(state))


def _model_state(model: Model | Classifier) -> State:
    if isinstance(model, Classifier):
        return {"kind": "classifier", "model": {**_fields(model), "parts": list(map(_model_state, model.parts))}}
    kind = next(kind for kind, stored in _STORED_MODELS.items() if isinstance(model, stored))
    return {"kind": kind, "model": _fields(model)}


def _load_model(state: State) -> Any:
    if state["kind"] == "classifier":
        return Classifier(**{**state["model"], "parts": list(map(_load_model, state["model"]["parts"]))})
    return _STORED_MODELS[state["kind"]](**state["model"])


def _fields(part: Model | Classifier | Encoder) -> State:
    return {field.name: getattr(part, field.name) for field in fields(part)}
