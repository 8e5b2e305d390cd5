"""Conformity measures: how a trained fold model turns an observation into one score."""

from collections.abc import Collection
from dataclasses import dataclass, fields

import numpy as np

from detectors.arrays import Floats, State
from detectors.features import Features
from detectors.models.encoder import Encoder
from detectors.models.estimator import Estimator
from detectors.models.neighbours import Neighbours
from detectors.models.perceptron import Perceptron
from detectors.models.support_vectors import SupportVectors
from detectors.models.trees import Trees

MODELS = ("random-forest", "nearest-neighbour", "mlp", "svr", "gradient-boosting")
RESIDUAL_MEASURES = ("residual", "absolute-residual")
DISTANCE_MEASURES = ("nearest-distance", "rank-nearest-distance")
MEASURES = (*RESIDUAL_MEASURES, "pit", *DISTANCE_MEASURES)

Model = Trees | Perceptron | SupportVectors | Neighbours

# Bundles store these names, and each class's field names.
_STORED_MODELS: dict[str, type[Model]] = {
    "trees": Trees,
    "perceptron": Perceptron,
    "support-vectors": SupportVectors,
    "neighbours": Neighbours,
}


def residuals(measure: str, labels: Floats, predictions: Floats) -> Floats:
    return np.abs(labels - predictions) if measure == "absolute-residual" else labels - predictions


@dataclass(frozen=True)
class Measure:
    """One of `MEASURES`, over a model that has seen only the training set proper.

    - residual: label - prediction; absolute-residual: its size
    - pit: the share of a forest's trees that predict the label or less
    - nearest-distance: the distance to the nearest training row, after standardising; it needs no label
    - rank-nearest-distance: the same after mapping each feature through its training distribution function
    """

    name: str
    encoder: Encoder | None
    """None for the user's own estimator, which encodes for itself."""
    model: Model | Estimator

    def score(self, features: Features, labels: Floats) -> Floats:
        if self.name in RESIDUAL_MEASURES:
            return residuals(self.name, labels, self.predict(features))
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

    def predict(self, features: Features) -> Floats:
        if isinstance(self.model, Estimator):
            return self.model.predict(features)
        assert self.encoder is not None
        return self.model.predict(self.encoder.transform(features))

    def state(self) -> State:
        if isinstance(self.model, Estimator):
            return {"name": self.name, "kind": "estimator", "model": self.model.state()}
        assert self.encoder is not None
        kind = next(kind for kind, model in _STORED_MODELS.items() if isinstance(self.model, model))
        return {"name": self.name, "kind": kind, "encoder": _fields(self.encoder), "model": _fields(self.model)}

    @classmethod
    def from_state(cls, state: State, trusted: Collection[str] = ()) -> "Measure":
        if state["kind"] == "estimator":
            return cls(state["name"], None, Estimator.from_state(state["model"], trusted))
        return cls(state["name"], Encoder(**state["encoder"]), _STORED_MODELS[state["kind"]](**state["model"]))


def _fields(part: Model | Encoder) -> State:
    return {field.name: getattr(part, field.name) for field in fields(part)}
