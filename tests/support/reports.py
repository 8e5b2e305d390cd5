"""Made-up tables whose reports have every section."""

import numpy as np
import pandas as pd

HOSTILE = "<img src=x onerror=alert(1)>"


def regressor_rows(count=3000):
    """Halfway, the label's slope changes, sizes grow and another town takes over."""
    rng, late = np.random.default_rng(0), np.arange(count) >= count // 2
    size = rng.normal(10 + 2 * late, 2).round(2)
    towns = [rng.choice(["Lyon", "Oslo", HOSTILE], p=[0.2, 0.2, 0.6] if each else [0.6, 0.3, 0.1]) for each in late]
    time = pd.date_range("2026-01-01", periods=count, freq="h")
    label = size * (3 + 0.3 * late) + rng.normal(size=count)
    return pd.DataFrame({"time": time, "size": size, "town": towns, "prediction": 3 * size, "label": label})


def classifier_rows(count=2000):
    """Halfway, the model begins to take foxes for dogs."""
    rng, classes = np.random.default_rng(0), ["cat", "dog", "fox"]
    label = rng.choice(classes, count, p=[0.5, 0.3, 0.2])
    prediction = np.where(rng.random(count) < 0.85, label, rng.choice(classes, count))
    prediction[(np.arange(count) >= count // 2) & (label == "fox") & (rng.random(count) < 0.8)] = "dog"
    return pd.DataFrame({"label": label, "prediction": prediction})
