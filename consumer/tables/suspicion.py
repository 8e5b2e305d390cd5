"""Columns that look like an id or a time. Such a column always drifts, so it makes a poor feature."""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Literal

from consumer.tables.cells import Cell

Suspicion = Literal["id", "timestamp"]

_ID_NAME = re.compile(r"(?:.* )?(?:id|uuid|guid)|id .*|index|idx|row|row ?(?:id|no|num|number|index)")
_TIME_NAME = re.compile(r"(?:.* )?(?:timestamp|datetime|date)(?: (?:s|ms|us|ns|utc))?|ts|\w+ed at|(?:event|unix) time")
_TIME_WORD = re.compile(r"\b(?:time|timestamp|ts|at|epoch|created|updated)\b")
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE_OR_TIME = re.compile(
    rf"""(?:[a-z]{{3,9}},?\ )?
    (?: \d{{4}}([-/.])\d\d?\1\d\d? | \d\d?([-/])\d\d?\2\d\d(?:\d\d)? | \d\d?\.\d\d?\.\d{{4}}
      | \d\d?[-\ ]{_MONTH}[-\ ,]+\d\d(?:\d\d)? | {_MONTH}\ \d\d?,?\ \d{{4}} | (?:19|20)\d\d-[01]\d
    ) (?:[T\ ,]+\d\d?:\d\d.*)?
    | \d\d?:\d\d:\d\d(?:\.\d+)?""",
    re.IGNORECASE | re.VERBOSE,
)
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
    if sum(_DATE_OR_TIME.fullmatch(text) is not None for text in texts) >= 0.9 * len(values):
        return "timestamp"
    if _is_epoch(numbers, words) or (_TIME_NAME.fullmatch(words) and " to date" not in words):
        return "timestamp"
    if _ID_NAME.fullmatch(words) and all(isinstance(number, int) or number.is_integer() for number in numbers):
        return "id"
    if _is_counter(numbers, row_count) or (len(texts) >= _ENOUGH and len(set(texts)) >= 0.98 * len(values)):
        return "id"
    return None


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
