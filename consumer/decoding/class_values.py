"""What a JSON value means as a class, or as a classifier's prediction."""

import re
from collections.abc import Iterable, Sequence

from consumer.decoding.field_values import as_category, as_number
from consumer.decoding.nested import opened, unwrapped
from consumer.decoding.records import BadEventError, Reason
from detectors.common.classes import LIKELIEST
from detectors.common.values import of_category

_DECIMAL = re.compile(r"[+-]?(0|[1-9]\d{0,14})(\.\d*)?")
_PROBABILITY = re.compile(r"\s*(0?\.\d+|\d(\.\d+)?[eE]-\d+)\s*", re.ASCII)
_CELL = re.compile(r"\s*([01]|[01]?\.\d+|\d(\.\d+)?[eE]-\d+)\s*", re.ASCII)
_NUMBER = re.compile(r"\s*[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?\s*", re.ASCII)
_WRAPPERS, _MOST_WRAPPINGS = ("predictions", "probabilities", "probability", "score", "predicted_label"), 5
_MOST_NAMES, _LONGEST_NAME = 1000, 200
_SLACK = 1e-3  # probabilities are often rounded
_LARGEST_SCORE = 1e30
_SCALE_HINT = "for a logit, a percent or points, set `metric: roc-auc`"


def class_name(value: object, name: str) -> str:
    """One spelling per class, or the empty string for none.

    >>> [class_name(value, "label") for value in (1, 1.0, "1", " 1.0", True, "TRUE", False, "01", "Cat", None)]
    ['1', '1', '1', '1', '1', '1', '0', '01', 'Cat', '']
    """
    text = as_category(value, name)
    if _DECIMAL.fullmatch(text):
        return as_category(float(text), name)
    return {"true": "1", "false": "0"}.get(text, text)


class Classes:
    """Reads labels and predictions as class codes. `named` is the setting `classes`, if any."""

    def __init__(self, named: Sequence[str] = ()) -> None:
        self._named = [class_name(each, "classes") for each in named]
        self._spelt = set(self._named)
        self._aliases = {name.casefold(): name for name in self._named}
        if not any(map(_DECIMAL.fullmatch, self._named)):
            self._aliases |= {str(index): name for index, name in enumerate(self._named)}
        elif set(self._named) == {"0", "1"}:  # YAML reads [no, yes] as booleans
            self._aliases |= {"no": "0", "yes": "1"}
        self.names: dict[float, str] = {}
        """The classes seen so far, by code."""
        self._known: dict[str, float] = {}
        self._pair = [of_category(name) for name in self._named or "01"]
        self.adopt(self._named or "01")

    def adopt(self, names: Iterable[str]) -> None:
        for name in names:
            if len(self.names) < _MOST_NAMES and len(name) <= _LONGEST_NAME:
                self.names.setdefault(of_category(name), name)

    def name_of(self, code: float) -> str:
        return self.names.get(code, "?")

    def label(self, value: object, name: str) -> float:
        if isinstance(value, str) and value in self._known:
            return self._known[value]
        if not (text := class_name(value, name)):
            raise BadEventError(Reason.MISSING_FIELD, f"{name} is empty")
        if text not in self._spelt:
            text = self._aliases.get(text.casefold(), text)
        self.adopt([text])
        if isinstance(value, str) and len(value) <= _LONGEST_NAME and len(self._known) < _MOST_NAMES:
            self._known[value] = of_category(text)
        return of_category(text)

    def prediction(self, value: object, name: str) -> tuple[float, ...]:
        """Class and probability pairs, in the layout of `detectors.common.classes.likeliest`."""
        if type(value) is not float:
            value = bare_output(value, name)
        if isinstance(value, float) and 0 < value < 1:
            return (self._pair[-1], value) if len(self._pair) > 2 else self._of_two(value)
        if isinstance(value, list | dict):
            return self._ranked(value, name)
        if isinstance(value, float) and value == value and not value.is_integer():
            raise BadEventError(Reason.OUT_OF_RANGE, f"{name} is neither a class nor a probability; {_SCALE_HINT}")
        return self.label(value, name), 1.0

    def score(self, value: object, name: str) -> tuple[float, ...]:
        """As `prediction`, but any number is the score of the last of two classes, on whatever scale."""
        if type(value) is not float:
            value = bare_output(value, name)
        if isinstance(value, list | dict):
            return self._ranked(value, name, any_scale=True)
        if isinstance(value, bool) or (isinstance(value, str) and not self._is_score(value, name)):
            return self.prediction(value, name)
        return self._of_two(min(max(as_number(value, name), -_LARGEST_SCORE), _LARGEST_SCORE))

    def _is_score(self, text: str, name: str) -> bool:
        return bool(_NUMBER.fullmatch(text)) and class_name(text, name) not in self._spelt

    def _of_two(self, chance_of_last: float) -> tuple[float, ...]:
        first, last = self._pair[0], self._pair[-1]
        if (chance_of_last, first) > (1 - chance_of_last, last):
            return last, chance_of_last, first, 1 - chance_of_last
        return first, 1 - chance_of_last, last, chance_of_last

    def output(self, value: object, name: str) -> float:
        """A classifier's output as one value: the probability of the last of two classes, or the likeliest class."""
        if isinstance(bare := bare_output(value, name), int | float) and not isinstance(bare, bool):
            return as_number(bare, name)
        pairs = self.prediction(bare, name)
        chances = dict(zip(pairs[::2], pairs[1::2], strict=True))
        return chances[self._pair[-1] if self._pair[-1] in chances else max(chances)] if len(chances) == 2 else pairs[0]

    def _ranked(self, value: list[object] | dict[str, object], name: str, any_scale: bool = False) -> tuple[float, ...]:
        if isinstance(value, list) and self._named and len(value) != len(self._named):
            detail = f"{name} has {len(value)} probabilities, but `classes` names {len(self._named)}"
            raise BadEventError(Reason.WRONG_TYPE, detail)
        chances: dict[float, float] = {}
        keys = value if isinstance(value, dict) else self._named or map(str, range(len(value)))
        for key, each in zip(keys, value.values() if isinstance(value, dict) else value, strict=True):
            if each is not None:
                code, chance = self.label(key, f"a class in {name}"), as_number(each, f"a probability in {name}")
                if not (any_scale or -_SLACK <= chance <= 1 + _SLACK):
                    detail = f"a probability in {name} is not between 0 and 1; {one_output_hint(name)}; {_SCALE_HINT}"
                    raise BadEventError(Reason.OUT_OF_RANGE, detail)
                chances[code] = chances.get(code, 0.0) + chance
        if not chances:
            raise BadEventError(Reason.MISSING_FIELD, f"{name} is empty")
        if any_scale and chances.keys() == set(self._pair) and (odds := self._log_odds(chances)) is not None:
            return self.score(odds, name)
        top = sorted(chances.items(), key=lambda pair: (-pair[1], pair[0]))[:LIKELIEST]
        return tuple(each for pair in top for each in pair)

    def _log_odds(self, scores: dict[float, float]) -> float | None:
        """Of two logits only the difference counts. Probabilities and percents have none here."""
        first, last = (scores[code] for code in self._pair)
        are_shares = min(first, last) >= 0 and any(abs((first + last) / whole - 1) < 0.02 for whole in (1, 100))
        return None if are_shares else last - first


def one_output_hint(name: str) -> str:
    return f"if the model has several outputs, pick one with a path such as {name}.0"


def bare_output(value: object, name: str) -> object:
    """One row's output, without what model servers wrap round it.

    >>> [bare_output(each, "") for each in ([0.2], "0,0.2\\n", '{"predictions": [{"score": 0.2}]}', "0.8,0.2")]
    [0.2, 0.2, 0.2, [0.8, 0.2]]
    """
    for _ in range(_MOST_WRAPPINGS):
        value = opened(unwrapped(value), name)
        if isinstance(value, list) and len(value) == 1:
            value = value[0]
        elif isinstance(value, dict) and (key := next((key for key in _WRAPPERS if key in value), None)):
            value = value[key]
        else:
            break
    if not isinstance(value, str):
        return value
    if _PROBABILITY.fullmatch(value):
        return float(value)
    if len(cells := value.split(",")) < 2 or not all(map(_CELL.fullmatch, cells[1:])):
        return value
    rest = list(map(float, cells[1:]))
    if not _CELL.fullmatch(cells[0]):  # the likeliest class and its probability
        return {cells[0]: rest[0]} if len(rest) == 1 else value
    return rest[0] if len(rest) == 1 and cells[0].strip() in "01" else [float(cells[0]), *rest]
