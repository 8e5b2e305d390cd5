"""Training the built-in classifiers, and their export to plain arrays."""

from dataclasses import replace
from typing import Any

import numpy as np

from detectors.common.arrays import Objects
from detectors.common.features import Features
from detectors.models.classifier import Classifier
from detectors.models.encoder import Encoder
from detectors.models.neighbours import Neighbours
from detectors.models.perceptron import Perceptron
from detectors.models.training import export_encoder, export_trees, train_encoder, train_pipeline


def train_classifier(name: str, features: Features, labels: Objects, seed: int) -> tuple[Encoder, Classifier]:
    classes, indexes = np.unique(labels, return_inverse=True)
    if name == "nearest-neighbour" or len(classes) == 1:
        encoder = train_encoder(features)
        return encoder, Classifier(
            classes.tolist(), True, [Neighbours(encoder.transform(features), indexes.astype(float))]
        )
    encoding, model = (step for _, step in train_pipeline(name, features, labels, seed).steps)
    parts: list[Any]
    if name == "random-forest":
        parts = [export_trees(model.estimators_, lambda values: values.argmax(axis=1))]
    elif name == "mlp":
        parts = [Perceptron(model.coefs_, model.intercepts_)]
    else:
        origin = np.zeros((1, model.n_features_in_))
        sums = [export_trees(each, lambda values: model.learning_rate * values[:, 0]) for each in model.estimators_.T]
        odds = model.decision_function(origin).ravel().tolist()
        parts = [replace(each, base=at - each.predict(origin).item()) for each, at in zip(sums, odds, strict=True)]
    classifier = Classifier([str(each) for each in model.classes_], name == "random-forest", parts)
    return export_encoder(encoding, features), classifier
