"""Streams of many features with one planted change, and what a monitor says of them."""

import msgspec
import numpy as np

from consumer.bundles.bundle import decode_bundle
from consumer.bundles.fitting import fit_bundle
from consumer.bundles.training_set import TrainingSet
from consumer.pipeline.monitor import Monitor
from tests.support.data import numeric_features
from tests.support.streams import feed, monitor_settings


def bundle_of(rng, width=20, rows=1500):
    """Fold models for `events`. One row lacks every feature, so that an event may too."""
    features = rng.normal(size=(rows, width))
    labels = features[:, 0] + rng.normal(size=rows)
    features[0] = np.nan
    data = TrainingSet(numeric_features(features), labels, "label", [])
    return decode_bundle(fit_bundle(data, "gradient-boosting", "residual", 3, seed=0), "a bundle")


def events(rng, count, width=20, error=0.0, shifted=None, missing=None, names=None):
    """The label is the first feature plus noise plus `error`. `shifted` and `missing` are features' indexes."""
    features = rng.normal(size=(count, width))
    if shifted is not None:
        features[:, shifted] += 1
    predictions = features[:, 0].copy()
    labels = predictions + rng.normal(error, size=count)
    if missing is not None:
        features[rng.random(count) < 0.4, missing] = np.nan
    names = names or [column.name for column in numeric_features(features).columns]
    return [
        msgspec.json.encode({"features": dict(zip(names, row, strict=True)), "prediction": prediction, "label": label})
        for row, prediction, label in zip(features.tolist(), predictions.tolist(), labels.tolist(), strict=True)
    ]


def decision(payloads, bundle=None, **keys):
    """The retrain event's data, or None."""
    found, rejections = feed(Monitor(monitor_settings(**keys), bundle), payloads)
    assert not rejections
    return found[0]["data"] if found else None
