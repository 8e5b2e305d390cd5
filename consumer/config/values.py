"""Parsers for configuration values. Each takes a raw value and raises ValueError with what it expected."""

import difflib
import math
import re
from collections.abc import Callable, Collection
from dataclasses import MISSING, field, fields
from datetime import UTC, date, datetime
from typing import Any, NamedTuple, TypeVar

from consumer.common.errors import UserError
from detectors.common.values import DISTANCE, FEATURE, PREDICTION
from detectors.performance import metrics

Parser = Callable[[Any], Any]
_Section = TypeVar("_Section")

ERRORS, FEATURES = "errors", "features"
_SIGNALS = (ERRORS, PREDICTION, DISTANCE, FEATURES)

_SECONDS = {"ms": 0.001, "s": 1.0, "m": 60.0, "h": 3600.0, "d": 86400.0, "w": 604800.0, "y": 365.25 * 86400}
_DURATION_PART = r"(\d+(?:\.\d+)?)\s*(ms|s|m|h|d|w|y)\s*"


class SettingError(UserError):
    def __init__(self, key: str, problem: str) -> None:
        super().__init__(f"{key}: {problem}" if key else problem)
        self.key, self.problem = key, problem

    def under(self, parent: str) -> "SettingError":
        return SettingError(f"{parent}.{self.key}".replace(".[", "[").strip("."), self.problem)


Reading = Callable[[Any], Any]
"""From all of a monitor's settings, the value by which one of them is compared."""


def setting(
    parser: Parser,
    default: Any = MISSING,
    *,
    flag: str | None = None,
    defines_test: bool | Reading = False,
    affects_score: bool | Reading = False,
    shapes_id: bool = False,
) -> Any:
    """A dataclass field that `section` fills from the key of the same name. `table.py` explains the keywords."""
    roles = {"flag": flag, "defines_test": defines_test, "affects_score": affects_score, "shapes_id": shapes_id}
    return field(default=default, metadata={"parser": parser, "roles": roles})


def section(kind: type[_Section]) -> Callable[[Any], _Section]:
    """A parser that builds the dataclass `kind` from a mapping, and rejects unknown and missing keys."""

    def parse(raw: Any) -> _Section:
        known = {item.name: item for item in fields(kind)}  # type: ignore[arg-type]
        if not isinstance(raw, dict):
            raise ValueError(f"a mapping with keys such as {', '.join(list(known)[:3])}")
        for key in raw:
            if key not in known:
                raise SettingError(str(key), f"unknown key{suggestion(str(key), known)}")
        for key, item in known.items():
            if item.default is MISSING and raw.get(key) is None:
                raise SettingError(key, "this key is required")
        given = {key: value for key, value in raw.items() if value is not None}
        return kind(**{key: parse_at(key, known[key].metadata["parser"], value) for key, value in given.items()})

    return parse


def parse_at(key: str, parser: Parser, value: Any) -> Any:
    """Run `parser` on `value`, and put `key` in front of the path in any error."""
    try:
        return parser(value)
    except SettingError as error:
        raise error.under(key) from None
    except ValueError as error:
        found = "a mapping" if isinstance(value, dict) else "a list" if isinstance(value, list) else repr(value)
        raise SettingError(key, f"expected {error}, not {found}") from None


def suggestion(word: str, known: Collection[str]) -> str:
    nearest = difflib.get_close_matches(word.lower(), known, n=1)
    return f"; did you mean {nearest[0]}?" if nearest else f"; the choices are {', '.join(known)}"


def list_of(parser: Parser) -> Parser:
    def parse(raw: Any) -> tuple[Any, ...]:
        if not isinstance(raw, list):
            raise ValueError("a list")
        return tuple(parse_at(f"[{index}]", parser, item) for index, item in enumerate(raw))

    return parse


def text(raw: Any) -> str:
    if isinstance(raw, bool) or not isinstance(raw, str | int) or raw == "":
        raise ValueError("text")
    return str(raw)


def kafka_name(raw: Any) -> str:
    if not re.fullmatch(r"[A-Za-z0-9._-]{1,249}", name := text(raw)) or name in (".", ".."):
        raise ValueError("a name made of letters, digits, '.', '_' and '-'")
    return name


def one_of(choices: Collection[str]) -> Parser:
    def parse(raw: Any) -> str:
        if not isinstance(raw, str) or raw not in choices:
            raise ValueError(" or ".join(choices))
        return raw

    return parse


def metric(raw: Any) -> str:
    """Parse a metric's name into its usual spelling."""
    name = text(raw)
    try:
        return metrics.metric_named(name).name
    except KeyError:
        raise SettingError("", f"there is no metric {name}{suggestion(name, metrics.EXAMPLES)}") from None
    except ValueError as error:
        raise SettingError("", str(error)) from None


def signals(raw: Any) -> tuple[str, ...]:
    """Parse one signal name or a list. Whether the monitor has them is checked later, against its bundle."""
    names: tuple[str, ...] = list_of(text)([raw] if isinstance(raw, str) else raw)
    for name in names:
        if name not in _SIGNALS and not name.startswith(FEATURE):
            raise SettingError("", f"unknown signal {name}{suggestion(name, [*_SIGNALS, f'{FEATURE}NAME'])}")
    return names


def scalar(raw: Any) -> str:
    """A number, a boolean or text, spelt as JSON would."""
    return str(raw).lower() if isinstance(raw, bool) else str(raw) if isinstance(raw, float) else text(raw)


def classes(raw: Any) -> tuple[str, ...]:
    """A list, or names joined by commas."""
    names = tuple(map(str.strip, list_of(scalar)(raw.split(",") if isinstance(raw, str) else raw)))
    if not 2 <= len(set(names)) == len(names) <= 10_000:
        raise ValueError("2 to 10,000 different classes, such as [ok, fraud]")
    return names


def flag(raw: Any) -> bool:
    if str(raw).lower() not in ("true", "false"):
        raise ValueError("true or false")
    return str(raw).lower() == "true"


def _number(raw: Any) -> float:
    """The value as a float, or NaN. Text is accepted, since YAML reads 1e6 as text and variables are always text."""
    try:
        return float(raw) if not isinstance(raw, bool) else math.nan
    except (TypeError, ValueError, OverflowError):
        return math.nan


def whole(low: int, high: int) -> Parser:
    def parse(raw: Any) -> int:
        if _number(raw).is_integer():
            value = int(raw) if str(raw).isdigit() else int(_number(raw))
            if low <= value <= high:
                return value
        raise ValueError(f"a whole number from {low:,} to {high:,}")

    return parse


def number(accept: Callable[[float], bool], expected: str) -> Parser:
    def parse(raw: Any) -> float:
        if not (math.isfinite(value := _number(raw)) and accept(value)):
            raise ValueError(expected)
        return value

    return parse


gain = number(lambda share: 0 <= share < 1, "a share from 0 to below 1, such as 0.05")


def duration(raw: Any) -> float:
    """Parse a duration such as `1h30m` into seconds. A bare number means seconds."""
    seconds = _number(raw)
    if isinstance(raw, str) and re.fullmatch(f"({_DURATION_PART})+", raw):
        seconds = sum(float(amount) * _SECONDS[unit] for amount, unit in re.findall(_DURATION_PART, raw))
    if not 0 < seconds < math.inf:
        raise ValueError("a duration such as 500ms, 30s, 5m, 2h or 1d")
    return seconds


class RetrainWindow(NamedTuple):
    """How much data a team retrains on: so many rows, or else so many seconds of event time."""

    rows: int = 0
    seconds: float = 0.0

    def share(self, rows: Any, seconds: Any) -> Any:
        """How much of the window these rows fill, if they span these seconds."""
        return seconds / self.seconds if self.seconds else rows / self.rows


def retrain_window(raw: Any) -> RetrainWindow:
    """A bare number counts rows."""
    try:
        return (
            RetrainWindow(seconds=duration(raw)) if math.isnan(_number(raw)) else RetrainWindow(whole(100, 10**15)(raw))
        )
    except ValueError:
        raise ValueError("100 rows or more, such as 20_000, or a duration such as 90d") from None


def rate(raw: Any) -> float:
    """Parse a rate such as `20/m` into events per second. A bare number is per second."""
    count, _, unit = str(raw).partition("/")
    if not 0 < (value := _number(count) / _SECONDS.get(unit.strip() or "s", math.nan)) < math.inf:
        raise ValueError("a rate such as 100/s, 20/m, 300/h or 5000/d")
    return value


def start(raw: Any) -> str | datetime:
    """`earliest`, `latest` or a time, which is in UTC unless it names a zone."""
    if raw in ("earliest", "latest"):
        return str(raw)
    try:
        moment = datetime.fromisoformat(raw.isoformat() if isinstance(raw, date) else raw)
    except (TypeError, ValueError):
        raise ValueError("earliest, latest or a time such as 2026-01-31T12:00:00Z") from None
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
