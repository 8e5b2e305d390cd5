"""Made-up streams on which retraining pays, or does not. Each changes at `CHANGE`."""

import json

import numpy as np

WINDOW, CHANGE, COUNT = 3000, 4000, 12_000
KEYS = {"min_gain": 0.05, "retrain_window": WINDOW}


def regression(kind, seed=0, change=CHANGE, count=COUNT):
    """Columns a, b, prediction and label."""
    rng = np.random.default_rng(seed)
    a, b, noise = rng.normal(size=(3, count))
    since = np.maximum(np.arange(count) - change + 1, 0)
    later, truth = since > 0, a + b
    prediction, label = {
        "no change": (truth, truth + noise),
        "errors shrink": (truth, truth + noise * np.where(later, 0.4, 1)),
        "bias goes": (truth + ~later, truth + noise),
        "noise grows": (truth, truth + noise * np.where(later, 3, 1)),
        "heavy noise grows": (truth, truth + rng.standard_t(2, count) * np.where(later, 3, 1)),
        "ignores a feature": (a, a + 2 * b + noise + 0.3 * later),
        "too simple": (truth, truth + 1.5 * (a**2 - 1) + 0.5 * noise + 0.2 * later),
        "weak and noisier": (a, truth + noise * np.where(later, 1.5, 0.5)),
        "slope": (truth, truth + 1.2 * a * later + noise),
        "steady growth": (truth, truth + 2.5 * since / WINDOW + noise),
        "weak and slope": (a, a + b + 2 * a * later + noise),
        "new curve": (truth, truth + 2 * a * b * later + 0.5 * noise),
        "noise, then slope": (truth, truth + noise * np.where(later, 1.5, 1) + 2 * a * (since > WINDOW)),
    }[kind]
    return np.column_stack([a, b, prediction, label])


def events(rows):
    return [
        json.dumps({"id": at, "features": {"a": a, "b": b}, "prediction": prediction, "label": label}).encode()
        for at, (a, b, prediction, label) in enumerate(rows.tolist())
    ]


def classified(kind, seed=0, hard=False):
    """Events of a classifier of three classes. Either the classes move, or some labels turn to noise."""
    rng, names = np.random.default_rng(seed), ["cat", "dog", "eel"]
    features, later = rng.normal(size=(COUNT, 3)), np.arange(COUNT)[:, None] >= CHANGE
    chances = np.exp(3 * features) / np.exp(3 * features).sum(axis=1, keepdims=True)
    truth = np.where(later, np.roll(chances, 1, axis=1) if kind == "classes move" else 0.85 * chances + 0.05, chances)
    labels = (rng.random((COUNT, 1)) > truth.cumsum(axis=1)[:, :2]).sum(axis=1)
    return [
        json.dumps(
            {
                "features": dict(zip("abc", row, strict=True)),
                "prediction": names[np.argmax(output)] if hard else dict(zip(names, output, strict=True)),
                "label": names[label],
            }
        ).encode()
        for row, output, label in zip(features.tolist(), chances.tolist(), labels, strict=True)
    ]
