"""Columns that look like an id or a time. Such a column always drifts, so it makes a poor feature."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Literal

from consumer.tables.cells import Cell
from consumer.tables.dates import read_date

Suspicion = Literal["id", "timestamp"]

_ID_NAME = re.compile(r"(?:.* )?(?:id|uuid|guid)|id .*|index|idx|row|row ?(?:id|no|num|number|index)")
_TIME_NAME = re.compile(r"(?:.* )?(?:timestamp|datetime|date)(?: (?:s|ms|us|ns|utc))?|ts|\w+ed at|(?:event|unix) time")
_TIME_WORD = re.compile(r"\b(?:time|timestamp|ts|at|epoch|created|updated)\b")
_DAY_WORD = re.compile(r"\b(?:day|dt|ds|ymd|yyyymmdd)\b")
_TIME_OF_DAY = re.compile(r"[T ,]+\d\d?:\d\d.*")
_LONGEST_TIME = 101
_CLOCK = re.compile(r"\d\d?:\d\d:\d\d(?:\.\d+)?")
_DATE_SHAPE = re.compile(r"(?!\d+$|\d+\.\d+$|\d\d?\.\d\d?\.\d\d$).*\d")  # not a code, nor a version such as 1.2.10
_EPOCH_SECONDS = (946_684_800, 4_102_444_800)  # the years 2000 to 2100
_ENOUGH = 20  # values; fewer can be distinct or in order by chance


def suspect(name: str, sample: Sequence[Cell], row_count: int) -> Suspicion | None:
    """Judge a column by its name and its first values."""
    values = [value for value in sample if value is not None]
    if not values:
        return None
    words = " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))).lower()
    texts = [value for value in values if isinstance(value, str)]
    numbers = [value for value in values if not isinstance(value, str)]
    if sum(map(_is_date_or_time, texts)) >= 0.9 * len(values) or _are_compact_dates(values, words):
        return "timestamp"
    if _is_epoch(numbers, words) or (_TIME_NAME.fullmatch(words) and " to date" not in words):
        return "timestamp"
    if _ID_NAME.fullmatch(words) and all(isinstance(number, int) or number.is_integer() for number in numbers):
        return "id"
    if _is_counter(numbers, row_count) or (len(texts) >= _ENOUGH and len(set(texts)) >= 0.98 * len(values)):
        return "id"
    return None


def _is_date_or_time(text: str) -> bool:
    """A time of day in a form that is not known does not hide the date before it."""
    day = _TIME_OF_DAY.sub("", text[:_LONGEST_TIME])
    return bool(_CLOCK.fullmatch(text) or (_DATE_SHAPE.match(text) and (read_date(day) or read_date(text))))


def _are_compact_dates(values: Sequence[Cell], words: str) -> bool:
    """Numbers such as 20260325. A few can look like that by chance, so then the name must agree."""
    texts = (str(value).removesuffix(".0") for value in values)
    is_telling = len(set(values)) >= _ENOUGH or _DAY_WORD.search(words) or _TIME_WORD.search(words)
    return bool(is_telling) and all(len(text) >= 8 and text.isdigit() and read_date(text) for text in texts)


def _is_epoch(numbers: Sequence[float], words: str) -> bool:
    if not numbers or not (_TIME_WORD.search(words) or (len(numbers) >= _ENOUGH and _is_rising(numbers))):
        return False
    earliest, latest = _EPOCH_SECONDS
    return any(earliest * unit <= min(numbers) and max(numbers) <= latest * unit for unit in (1, 1e3, 1e6, 1e9))


def _is_rising(numbers: Sequence[float]) -> bool:
    return numbers[0] < numbers[-1] and all(before <= after for before, after in pairwise(numbers))


def _is_counter(numbers: Sequence[float], row_count: int) -> bool:
    """Distinct integers that mostly step by one: in the file's order or, if these are all the rows, once sorted."""
    if len(numbers) < 10 or len(set(numbers)) < len(numbers) or not all(isinstance(each, int) for each in numbers):
        return False
    ordered = sorted(numbers) if _ENOUGH <= len(numbers) == row_count else numbers
    return sum(abs(after - before) == 1 for before, after in pairwise(ordered)) >= 0.75 * (len(numbers) - 1)
