"""What a JSON value means as a class, or as a classifier's prediction."""

import re
from functools import lru_cache

from consumer.decoding.field_values import as_category, as_number
from consumer.decoding.records import BadEventError, Reason
from detectors.common.classes import LIKELIEST
from detectors.common.values import of_category

_DECIMAL = re.compile(r"[+-]?(0|[1-9]\d{0,14})(\.\d*)?")
_SLACK = 1e-3  # probabilities are often rounded


def class_name(value: object, name: str) -> str:
    """One spelling per class, or the empty string for none.

    >>> [class_name(value, "label") for value in (1, 1.0, "1", " 1.0", True, "TRUE", False, "01", "Cat", None)]
    ['1', '1', '1', '1', '1', '1', '0', '01', 'Cat', '']
    """
    text = as_category(value, name)
    if _DECIMAL.fullmatch(text):
        return as_category(float(text), name)
    return {"true": "1", "false": "0"}.get(text, text)


def as_class(value: object, name: str) -> float:
    if isinstance(value, str) and len(value) < 200:
        return _as_known_class(value, name)
    return _code(value, name)


def as_class_prediction(value: object, name: str) -> tuple[float, ...]:
    """A prediction as class and probability pairs, in the layout of `detectors.common.classes.likeliest`.

    A number between 0 and 1 is the probability of class 1.
    """
    if isinstance(value, str) and re.fullmatch(r"\s*(0?\.\d+|\d(\.\d+)?[eE]-\d+)\s*", value):
        value = float(value)
    if isinstance(value, float) and 0 < value < 1:
        value = [1 - value, value]
    if not isinstance(value, list | dict):
        if isinstance(value, float) and value == value and not value.is_integer():
            raise BadEventError(Reason.OUT_OF_RANGE, f"{name} is neither a class nor a probability")
        return as_class(value, name), 1.0
    chances: dict[float, float] = {}
    for key, each in value.items() if isinstance(value, dict) else enumerate(value):
        if each is not None:
            code, chance = as_class(key, f"a class in {name}"), as_number(each, f"a probability in {name}")
            if not -_SLACK <= chance <= 1 + _SLACK:
                raise BadEventError(Reason.OUT_OF_RANGE, f"a probability in {name} is not between 0 and 1")
            chances[code] = chances.get(code, 0.0) + chance
    if not chances:
        raise BadEventError(Reason.MISSING_FIELD, f"{name} is empty")
    top = sorted(chances.items(), key=lambda pair: (-pair[1], pair[0]))[:LIKELIEST]
    return tuple(each for pair in top for each in pair)


def _code(value: object, name: str) -> float:
    if not (text := class_name(value, name)):
        raise BadEventError(Reason.MISSING_FIELD, f"{name} is empty")
    return of_category(text)


_as_known_class = lru_cache(maxsize=4096)(_code)
