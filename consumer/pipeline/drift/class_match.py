"""Checking that a classifier's labels and predictions use the same names for its classes."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from detectors.common.arrays import State
from detectors.common.values import Values

_FIRST_ROWS = 2000
_FEWEST_ROWS = 20
_FEWEST_OF_A_CLASS = 5
_MOST_CLASSES = 200


class Mismatch(NamedTuple):
    """Class codes, from the commonest down."""

    never_predicted: list[float]
    never_true: list[float]
    shares_none: bool


class ClassMatch:
    """It counts a version's first rows, and goes on only while they do not match."""

    def __init__(self) -> None:
        self._true = Counter[float]()
        self._likeliest = Counter[float]()
        self._listed = Counter[float]()

    def add(self, outcomes: Values) -> None:
        if not outcomes.size or self._has_too_many_classes:
            return
        if (lacking := _FIRST_ROWS - self._true.total()) > 0:
            outcomes = outcomes[:lacking]
        elif not self.mismatch:
            return
        for counter, codes in zip(self._counters, (outcomes[:, 0], outcomes[:, 1], outcomes[:, 1::2]), strict=True):
            distinct, counts = np.unique(codes[~np.isnan(codes)], return_counts=True)
            counter.update(dict(zip(distinct.tolist(), counts.tolist(), strict=True)))

    @property
    def _has_too_many_classes(self) -> bool:
        return len(self._true) + len(self._listed) >= _MOST_CLASSES

    @property
    def mismatch(self) -> Mismatch | None:
        """Set if they share no class, or if some class is only ever true and another only ever predicted."""
        if self._true.total() < _FEWEST_ROWS or self._has_too_many_classes:
            return None
        shares_none = not self._true.keys() & self._listed.keys()
        fewest = 1 if shares_none else max(_FEWEST_OF_A_CLASS, self._true.total() // 50)
        unpredicted = [code for code, n in self._true.most_common() if n >= fewest and code not in self._listed]
        untrue = [code for code, n in self._likeliest.most_common() if n >= fewest and code not in self._true]
        return Mismatch(unpredicted, untrue, shares_none) if unpredicted and untrue else None

    @property
    def _counters(self) -> tuple[Counter[float], ...]:
        return self._true, self._likeliest, self._listed

    def state(self) -> State:
        return {"counts": [np.array(sorted(each.items()), np.float64).reshape(-1, 2) for each in self._counters]}

    def load_state(self, state: State) -> None:
        for counter, saved in zip(self._counters, state["counts"], strict=True):
            counter.update({code: int(count) for code, count in saved.tolist()})
