"""The coding of any input, number or category, as one float32. NaN is an empty cell.

It keeps an observation small while it waits to be tested. A saved `Reference` holds these values, so changing the
coding changes the bundle and state formats.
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

CONFIDENCE = "confidence"
"""The probability that a classifier gives to its likeliest class. It counts as a part of `PREDICTION`."""

COMPONENT = "#"
"""An embedding is projected to `PROJECTED` columns. The first has its name, and the others add this and a number."""
PROJECTED = 64

FIRST_CODE = 2.0**127
"""Category codes lie in [2^127, 2^128), the top of float32's range. Numbers are clipped to stay below it."""


def of_numbers(numbers: Floats) -> Values:
    return np.asarray(np.clip(numbers, -FIRST_CODE / 2, FIRST_CODE / 2), np.float32)


def of_predictions(predictions: Floats, classes: bool) -> Values:
    """Code a model's predictions. With `classes` they are category codes already, and must not be clipped."""
    return predictions.astype(np.float32) if classes else of_numbers(predictions)


def of_category(text: str) -> float:
    """A category's code, from 23 bits of its CRC-32. The empty string is an empty cell."""
    return FIRST_CODE * (1 + zlib.crc32(text.encode()) % 2**23 / 2**23) if text else math.nan


def commonest_codes(values: Values, limit: int) -> Values:
    """The categories among these values, from the commonest down."""
    codes, counts = np.unique(values[values >= FIRST_CODE], return_counts=True)
    return codes[np.argsort(-counts, kind="stable")[:limit]]


def of_features(features: Features) -> Values:
    """The coded features, of shape (rows, columns), in the columns' order."""
    is_number = np.array([column.kind == "number" for column in features.columns], bool)
    values = np.empty((len(features), len(is_number)), np.float32)
    values[:, is_number] = of_numbers(features.numbers)
    for index, texts in zip(np.flatnonzero(~is_number), features.categories.T, strict=True):
        codes = {text: of_category(text) for text in set(texts)}
        values[:, index] = [codes[text] for text in texts]
    return values
