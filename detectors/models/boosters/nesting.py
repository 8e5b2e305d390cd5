"""Finding and replacing the estimators inside a pipeline, a search or an ensemble."""

import copy
from collections.abc import Callable
from typing import Any


def find(estimator: Any, is_wanted: Callable[[Any], object]) -> list[Any]:
    """The wanted objects among the estimator and all that it holds, each once, in a fixed order."""
    found, seen, stack = [], set(), [estimator]
    while stack:
        if id(value := stack.pop()) in seen:
            continue
        seen.add(id(value))
        if is_wanted(value):
            found.append(value)
        elif isinstance(value, list | tuple | dict):
            stack += value.values() if isinstance(value, dict) else value
        elif type(value).__module__.startswith("sklearn.") or hasattr(value, "get_params"):
            stack += getattr(value, "__dict__", {}).values()
    return found


def replaced(estimator: Any, old: list[Any], new: list[Any]) -> Any:
    """A copy of the estimator in which each of `new` stands for its partner in `old`."""
    return copy.deepcopy(estimator, dict(zip(map(id, old), new, strict=True)))
