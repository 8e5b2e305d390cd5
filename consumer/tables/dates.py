"""One date or time as people write it. The order of day and month is left open, for the whole column to settle.

dateutil and pandas are not used here: cell by cell, they swap day and month wherever the order asked for fails, and
dateutil reads GMT+2 as two hours west of Greenwich.
"""

import re
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

ORDERS = ("dmy", "mdy", "ymd")

_LONGEST = 100
_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {name[:end]: at + 1 for at, name in enumerate(_MONTHS.split()) for end in (3, 4, None)}
# The hours east of Greenwich. North America's names are those of RFC 5322. IST is left out: three countries use it.
_ZONES = {
    **{"z": 0, "ut": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3},
    **{"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7, "hst": -10},
    **{"msk": 3, "sgt": 8, "hkt": 8, "jst": 9, "kst": 9, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13},
}
_CLOCK = re.compile(
    r"""(?:(?<=\d)[T_:-]|,?\ (?:at\ |-\ )?|,)
    (?P<hour>\d\d?) (?: :(?P<minute>\d\d) (?: :(?P<second>\d\d) (?:[.,](?P<fraction>\d+))? )? | (?=\ ?[ap]\.?m) )
    (?:\ ?(?P<half>[ap])\.?m\b\.?)?
    \ ?(?P<zone>.*?) (?P<year>\ (?:19|20)\d\d)?$""",
    re.IGNORECASE | re.VERBOSE | re.ASCII,
)
_OFFSET = re.compile(r"(?:utc|gmt)? ?([+-])(\d\d?)(?::?([0-5]\d))?(?: ?[\[(].*| [a-z]{3,4})?", re.IGNORECASE)
_WEEKDAY = re.compile(r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_PIECE = re.compile(r"(\d+)(?:st|nd|rd|th)?|([a-z]+)|[-/., \u5e74\u6708\u65e5]+|(.)", re.ASCII | re.DOTALL)
_COMPACT = re.compile(r"((?:19|20)\d{6})[T _-]?(\d\d)(\d\d)?(\d\d)?(Z?)", re.ASCII)


class Written(NamedTuple):
    days: dict[str, date]
    """The day that each possible order gives. The key is "" if the order is beyond doubt."""
    clock: time

    def iso(self, order: str) -> str | None:
        day = self.days.get("") or self.days.get(order)
        return datetime.combine(day, self.clock).isoformat() if day else None


def read_date(text: str) -> Written | None:
    """The possible meanings of a date with or without a time of day, or None if it is no date.

    >>> read_date("3/4/2026 2:05 PM EST").iso("mdy"), read_date("25 Mar 2026").iso("mdy")
    ('2026-03-04T14:05:00-05:00', '2026-03-25T00:00:00')
    """
    if len(text) > _LONGEST:
        return None
    text = " ".join(text.replace("\u2212", "-").split())
    if compact := _COMPACT.fullmatch(text):
        text = "{} {}:{}:{}{}".format(*compact.groups("00"))
    clock = _CLOCK.search(text)
    days = _days((text[: clock.start()] + (clock["year"] or "") if clock else text).lower())
    try:
        return Written(days, _clock(clock) if clock else time()) if days else None
    except ValueError:
        return None


@lru_cache(maxsize=4096)
def _days(text: str) -> dict[str, date]:
    pieces = _PIECE.findall(text[weekday.end() :] if (weekday := _WEEKDAY.match(text)) else text)
    numbers = [number for number, _, _ in pieces if number]
    words = [word for _, word, _ in pieces if word and word != "of"]
    if any(other for _, _, other in pieces) or len(words) > 1 or (words and words[0] not in _MONTH_NUMBERS):
        return {}
    readings = _with_month_name(numbers, str(_MONTH_NUMBERS[words[0]])) if words else _in_numbers(numbers)
    return {order: day for order, fields in readings.items() if (day := _day(*fields))}


def _with_month_name(numbers: list[str], month: str) -> dict[str, tuple[str, str, str]]:
    match numbers:
        case [year] if len(year) == 4:
            return {"": (year, month, "1")}
        case [year, day] if len(year) == 4:
            return {"": (year, month, day)}
        case [day, year]:
            return {"": (year, month, day)}
    return {}


def _in_numbers(numbers: list[str]) -> dict[str, tuple[str, str, str]]:
    match numbers:
        case [all_] if len(all_) == 8 and _day(all_[:4], all_[4:6], all_[6:]):
            return {"": (all_[:4], all_[4:6], all_[6:])}
        case [all_] if len(all_) == 8:
            return _in_numbers([all_[:2], all_[2:4], all_[4:]])
        case [all_] if len(all_) == 6:
            return _in_numbers([all_[:4], all_[4:]])
        case [year, month] | [month, year] if len(year) == 4:
            return {"": (year, month, "1")}
        case [year, month, day] if len(year) == 4:
            return {"": (year, month, day)}
        case [first, second, last]:
            return {"dmy": (last, second, first), "mdy": (last, first, second), "ymd": (first, second, last)}
    return {}


def _day(year: str, month: str, day: str) -> date | None:
    if len(year) == 2:
        year = ("19" if year >= "69" else "20") + year  # as POSIX has it
    try:
        is_plausible = len(year) == 4 and "1900" <= year < "2100" and len(month) <= 2 and len(day) <= 2
        return date(int(year), int(month), int(day)) if is_plausible else None
    except ValueError:
        return None


def _clock(match: re.Match[str]) -> time:
    hour, minute, second = (int(match[name] or 0) for name in ("hour", "minute", "second"))
    if half := match["half"]:
        if hour > 12:
            raise ValueError("a 12-hour clock has no such hour")
        hour = hour % 12 + 12 * (half in "pP")
    return time(hour, minute, second, int((match["fraction"] or "").ljust(6, "0")[:6]), _zone(match["zone"]))


@lru_cache(maxsize=256)
def _zone(text: str) -> tzinfo | None:
    if not text:
        return None
    if offset := _OFFSET.fullmatch(text):
        sign, hours, minutes = offset.groups("0")
        return timezone(timedelta(hours=int(sign + hours), minutes=int(sign + minutes)))
    if (name := text.strip("()[]")).lower() in _ZONES:
        return timezone(timedelta(hours=_ZONES[name.lower()])) if _ZONES[name.lower()] else UTC
    try:
        if "/" in name:
            return ZoneInfo(name)
    except (LookupError, OSError):
        pass
    raise ValueError("the zone is not known")
