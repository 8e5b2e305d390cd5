"""The data frame for an estimator that stands alone, which gets gaps and categories in its library's own way."""

import re
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from detectors.common.features import Features
from detectors.models.estimator import data_frame

_MOST_LEVELS = 1000
_REFUSED_IN_NAMES = {"xgboost": re.compile(r"[\[\]<]"), "lightgbm": re.compile(r'[\[\]{}":,\s]')}


@dataclass(frozen=True)
class NativeFrame:
    names: list[str]
    levels: dict[str, list[str]]
    """The columns of pandas' category type, for XGBoost and LightGBM. Any other value is a gap."""
    texts: list[str]
    """The columns of strings, for CatBoost. It takes codes such as 7 for categories only in that form."""

    @classmethod
    def for_estimator(cls, estimator: Any, library: str, features: Features) -> "NativeFrame":
        """Also sets the estimator up for these columns."""
        names, categories = [column.name for column in features.columns], features.names("category")
        if library == "catboost":
            given = estimator.get_params()
            free_text = _named(given.get("text_features"), names)
            chosen = [*_named(given.get("cat_features"), names), *(set(categories) - set(free_text))]
            estimator.set_params(cat_features=sorted(set(chosen)))
            return cls(names, {}, sorted({*chosen, *free_text}))
        if library == "xgboost" and categories:
            estimator.set_params(enable_categorical=True)
        counts = (Counter(values[values != ""]).most_common(_MOST_LEVELS) for values in features.categories.T)
        levels = {name: sorted(dict(common)) or [""] for name, common in zip(categories, counts, strict=True)}
        allowed = [_REFUSED_IN_NAMES[library].sub("_", name) for name in names]
        unique = [name if allowed.count(name) == 1 else f"{name}_{at}" for at, name in enumerate(allowed)]
        return cls(unique, levels, [])

    def of(self, features: Features) -> Any:
        import pandas as pd

        frame = data_frame(features)
        for name, levels in self.levels.items():
            frame[name] = pd.Categorical.from_codes(pd.Index(levels).get_indexer(frame[name]), levels)
        for name in self.texts:
            frame[name] = pd.Series([_as_text(value) for value in frame[name]], dtype=object)
        return frame.set_axis(self.names, axis="columns")


def _named(columns: Any, names: list[str]) -> list[str]:
    return [
        names[each] if isinstance(each, int | np.integer) else each for each in (() if columns is None else columns)
    ]


def _as_text(value: str | float) -> str:
    return value if isinstance(value, str) else "" if value != value else str(value).removesuffix(".0")
