"""Any input as one float32, so that a waiting observation stays small. NaN is an empty cell.

Saved references hold these values: changing the coding changes the bundle and state formats.
"""

import math
import zlib

import numpy as np
from numpy.typing import NDArray

from detectors.common.arrays import Floats
from detectors.common.features import Features

Values = NDArray[np.float32]

PREDICTION, DISTANCE, FEATURE = "prediction", "nearest-distance", "feature:"
"""The inputs' names. A feature's own name follows `FEATURE`."""

FIRST_CODE = 2.0**127
"""Categories take the highest octave, and numbers stay below it."""


def of_numbers(numbers: Floats) -> Values:
    return np.asarray(np.clip(numbers, -FIRST_CODE / 2, FIRST_CODE / 2), np.float32)


def of_predictions(predictions: Floats, classes: bool) -> Values:
    return predictions.astype(np.float32) if classes else of_numbers(predictions)


def of_category(text: str) -> float:
    return FIRST_CODE * (1 + zlib.crc32(text.encode()) % 2**23 / 2**23) if text else math.nan


def of_features(features: Features) -> Values:
    """Shape (rows, columns), in the columns' order."""
    is_number = np.array([column.kind == "number" for column in features.columns], bool)
    values = np.empty((len(features), len(is_number)), np.float32)
    values[:, is_number] = of_numbers(features.numbers)
    for index, texts in zip(np.flatnonzero(~is_number), features.categories.T, strict=True):
        codes = {text: of_category(text) for text in set(texts)}
        values[:, index] = [codes[text] for text in texts]
    return values
