"""What one JSON value means as a number, a category, a version, an id or a time."""

import hashlib
import math
import re
from collections.abc import Sequence
from datetime import UTC, datetime
from functools import lru_cache

import numpy as np

from consumer.decoding import id_digests
from consumer.decoding.records import BadEventError, Reason
from consumer.tables.cells import text_cell
from detectors.common.arrays import Ints

LARGEST_NUMBER = float(np.finfo(np.float32).max)
LONGEST_VERSION = 200
UNVERSIONED, NO_SEGMENT = "unversioned", "(none)"

_NUMBER = re.compile(r"[+-]?((\d++\.?\d*+|\.\d++)(e[+-]?\d++)?|nan|inf|infinity)", re.ASCII | re.IGNORECASE)
_RESPELT = (b"\n\n", b"\ntrue\n", b"\nfalse\n")
_UNSPACED = bytes(range(ord("!"), 128))
_ROW_STEP = 0x61C8864680B583EB  # 2^64 times the golden section, whose multiples spread evenly
_JSON_TYPES = {dict: "an object", list: "an array", bool: "true or false", str: "text", type(None): "null"}


def json_type(value: object) -> str:
    return _JSON_TYPES.get(type(value), "a number")


def as_number(value: object, name: str, nan_allowed: bool = False) -> float:
    """The value as a float. Text that spells a number is accepted."""
    if isinstance(value, str) and _NUMBER.fullmatch(value.strip()):
        value = float(value.strip())
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise BadEventError(Reason.WRONG_TYPE, f"{name} must be a number, but is {json_type(value)}")
    if isinstance(value, float) and not (math.isfinite(value) or (nan_allowed and math.isnan(value))):
        raise BadEventError(Reason.NOT_FINITE, f"{name} is NaN or infinite")
    if abs(value) > LARGEST_NUMBER:
        raise BadEventError(Reason.OUT_OF_RANGE, f"{name} is larger than {LARGEST_NUMBER:.1e} in size")
    return float(value)


def as_text(value: object, name: str) -> str:
    """One spelling per value: 7, 7.0 and "7" agree, and so do true and "True". Null and NaN are empty."""
    if isinstance(value, str):
        if not value.isascii():
            try:
                value.encode()
            except UnicodeEncodeError:
                raise BadEventError(Reason.INVALID_UTF8, f"{name} holds half of a surrogate pair") from None
        text = value.strip()
        return text.lower() if text.lower() in ("true", "false") else text
    if isinstance(value, float):
        return "" if math.isnan(value) else str(int(value) if value.is_integer() else value)
    if isinstance(value, int):
        return str(value).lower()
    if value is None:
        return ""
    raise BadEventError(Reason.WRONG_TYPE, f"{name} must be text or a number, but is {json_type(value)}")


def as_category(value: object, name: str) -> str:
    """The value as a category, normalised as the file reader does, so that it matches the training file's."""
    return text_cell(as_text(value, name)) or ""


def as_version(value: object, name: str) -> str:
    if len(version := as_text(value, name)) > LONGEST_VERSION:
        raise BadEventError(Reason.OUT_OF_RANGE, f"{name} is longer than {LONGEST_VERSION} characters")
    return _shared(version or UNVERSIONED)


@lru_cache(256)
def _shared(text: str) -> str:
    """One object for equal texts, so that columns of them compare by address."""
    return text


def as_segment(value: object, name: str) -> str:
    """One that is too long is cut, since no event is to be rejected for its segment."""
    return as_text(value, name)[:LONGEST_VERSION] or NO_SEGMENT


def as_id(value: object, name: str) -> int:
    """A 64-bit digest, or 0 for no id."""
    text = as_text(value, name)
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=8).digest(), signed=True) if text else 0


def ids_of(values: Sequence[str] | Sequence[int]) -> Ints | None:
    """`as_id` of each, or None unless all are short, and already spelt as `as_text` would."""
    text = "\n".join(values if isinstance(values[0], str) else map(str, values)).encode(errors="surrogatepass")  # type: ignore[arg-type]
    lowered = b"\n%b\n" % text.lower()
    if text.translate(None, _UNSPACED) != b"\n" * (len(values) - 1) or any(map(lowered.__contains__, _RESPELT)):
        return None
    return id_digests.of_lines(text)


def row_ids(ids: Ints, rows: Ints) -> Ints:
    """The digests of rows that share their message's id. The first row has the message's own."""
    return np.where(ids == 0, 0, ids + rows * _ROW_STEP)


def as_needed_id(value: object, name: str) -> int:
    if not (digest := as_id(value, name)):
        raise BadEventError(Reason.MISSING_FIELD, f"{name} is empty")
    return digest


def as_time(value: object, name: str) -> int:
    """Milliseconds since 1970, from ISO 8601 (UTC unless it names a zone) or from a count since 1970.

    A count's size tells whether it is in seconds, milliseconds, microseconds or nanoseconds.
    """
    if value is None:
        raise BadEventError(Reason.MISSING_FIELD, f"{name} is missing")
    if isinstance(value, str) and not _NUMBER.fullmatch(value.strip()):
        try:
            moment = datetime.fromisoformat(value.strip())
        except ValueError:
            raise BadEventError(Reason.WRONG_TYPE, f"{name} is not an ISO 8601 time") from None
        return round((moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp() * 1000)
    count = as_number(value, name)
    for limit, milliseconds in ((1e11, 1e3), (1e14, 1.0), (1e17, 1e-3), (1e20, 1e-6)):
        if abs(count) < limit:
            return round(count * milliseconds)
    raise BadEventError(Reason.OUT_OF_RANGE, f"{name} is too large for a time")
