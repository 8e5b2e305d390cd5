"""Compiled kernels that scan JSON scalars in a buffer of bytes.

They may reject valid JSON, such as a surrogate pair or a huge exponent, but never accept invalid JSON. Every
buffer ends in `PADDING`, which stops any token and lets text be compared eight bytes at a time.
"""

import numpy as np
from numpy.typing import NDArray

from detectors.common.arrays import Bools, Floats, Ints, compiled, inlined
from detectors.kernels.simd import word

Bytes = NDArray[np.uint8]

PADDING = bytes(8)

NUMBER, LONG_NUMBER, NULL, MISSING, OTHER, INVALID = (1 << bit for bit in range(6))
"""The kinds of a cell. A long number takes more than one division to round correctly, and is left to msgspec."""
NUMBERS = NUMBER | LONG_NUMBER

NO_TEXT = -1

_QUOTE, _BACKSLASH, _MINUS, _PLUS, _POINT, _ZERO, _E, _U, _D, _COMMA, _OPEN, _CLOSE = b'"\\-+.0eud,[]'
_LOWER_CASE = 0x20
_NULL, _TRUE, _FALSE = (np.uint64(int.from_bytes(text, "little")) for text in (b"null", b"true", b"false"))
_ESCAPED, _HEX = (np.isin(np.arange(256), list(characters)) for characters in (b'"\\/bfnrt', b"0123456789abcdefABCDEF"))
_MASKS = np.array([(1 << 8 * size) - 1 for size in range(9)], np.uint64)
_TENS = np.array([float(10**power) for power in range(16)])
_EXACT_DIGITS, _MOST_DIGITS = 15, 30


@inlined
def byte_at(data: Bytes, at: int) -> int:
    return np.int64(data[np.uint64(at)])  # type: ignore[return-value]


@inlined
def _digits(data: Bytes, at: int, value: int) -> tuple[int, int]:
    while 0 <= byte_at(data, at) - _ZERO <= 9:
        value = 10 * value + byte_at(data, at) - _ZERO
        at += 1
    return at, value


@inlined
def _number(data: Bytes, at: int) -> tuple[int, int, float]:
    negative = byte_at(data, at) == _MINUS
    first = at + negative
    point, value = _digits(data, first, 0)
    valid = point == first + 1 or (point > first and byte_at(data, first) != _ZERO)
    at, decimals = point, 0
    if byte_at(data, at) == _POINT:
        at, value = _digits(data, point + 1, value)
        decimals = at - point - 1
        valid &= decimals > 0
    digits = point - first + decimals
    long = digits > _EXACT_DIGITS or (negative and value == 0)
    if byte_at(data, at) | _LOWER_CASE == _E:
        power = at + 1 + (byte_at(data, at + 1) == _MINUS or byte_at(data, at + 1) == _PLUS)
        at, _ = _digits(data, power, 0)
        valid, long = valid and 1 <= at - power <= 2, True
    if not valid or digits > _MOST_DIGITS or point - first > 18:
        return at, INVALID, np.nan
    if long:
        return at, LONG_NUMBER, np.nan
    # Both operands are exact, so the quotient is correctly rounded (Clinger, 1990).
    return at, NUMBER, (-value if negative else value) / _TENS[np.uint64(decimals)]


@inlined
def string(data: Bytes, at: int, is_utf8: bool) -> tuple[int, int, float]:
    at += 1
    while byte_at(data, at) != _QUOTE:
        byte = byte_at(data, at)
        if byte < 0x20 or (byte >= 0x80 and not is_utf8):
            return at, INVALID, np.nan
        if byte == _BACKSLASH:
            at += 1
            valid = _ESCAPED[byte_at(data, at)]
            if byte_at(data, at) == _U:
                valid = byte_at(data, at + 1) | _LOWER_CASE != _D or byte_at(data, at + 2) < _ZERO + 8
                for place in range(at + 1, at + 5):
                    valid &= _HEX[byte_at(data, place)]
            if not valid:
                return at, INVALID, np.nan
        at += 1
    return at + 1, OTHER, np.nan


@inlined
def scalar(data: Bytes, at: int, is_utf8: bool) -> tuple[int, int, float]:
    """Scan the scalar at `at`. Returns where it ends, its kind, and its value if it is a `NUMBER`."""
    if byte_at(data, at) == _QUOTE:
        return string(data, at, is_utf8)
    if byte_at(data, at) <= _ZERO + 9:
        return _number(data, at)
    if word(data, at) & _MASKS[5] == _FALSE:
        return at + 5, OTHER, np.nan
    head = word(data, at) & _MASKS[4]
    return at + 4, NULL if head == _NULL else OTHER if head == _TRUE else INVALID, np.nan


@inlined
def same(left: Bytes, start: int, right: Bytes, other: int, size: int) -> bool:
    differences = np.uint64(0)
    for at in range(0, size, 8):
        differences |= (word(left, start + at) ^ word(right, other + at)) & _MASKS[np.uint64(min(size - at, 8))]
    return not differences


@compiled
def match(
    data: Bytes,
    firsts: Ints,
    lasts: Ints,
    is_utf8: bool,
    text: Bytes,
    ends: Ints,
    places: Ints,
    kinds: Bytes,
    numbers: Floats,
    starts: Ints,
    seen: Bytes,
) -> int:
    """How many of the events at `places` fit. Those move to the front of `places`, and fill the tables' first rows."""
    count, gaps = np.uint64(0), np.uint64(len(ends) - 1)
    for place in places:
        at, last, done = firsts[place], lasts[place], 0
        for gap in range(gaps + np.uint64(1)):
            size = ends[gap] - done
            if at + size > last or not same(data, at, text, done, size):
                break
            at, done = at + size, ends[gap]
            if gap == gaps:
                places[count] = place
                count += np.uint64(at == last)
                break
            starts[count, gap] = at
            at, kind, numbers[count, gap] = scalar(data, at, is_utf8)
            kinds[count, gap] = kind
            if kind == INVALID:
                break
            seen[gap] |= kind
    return int(np.int64(count))


@compiled
def _size(data: Bytes, start: int) -> int:
    return scalar(data, start, True)[0] - start


@compiled
def all_equal(data: Bytes, starts: Ints) -> bool:
    """Whether the scalars that begin at `starts` are spelled alike. A number must be followed by the same byte too."""
    size, equal = (
        _size(data, starts[0]) + (data[starts[0]] <= _ZERO + 9 and data[starts[0]] != _QUOTE) if len(starts) else 0,
        True,
    )
    for start in starts:
        equal = equal and start + size + len(PADDING) <= len(data) and same(data, start, data, starts[0], size)
    return equal


@compiled
def as_list(data: Bytes, starts: Ints) -> Bytes:
    """The scalars that begin at `starts`, as a JSON array."""
    sizes, room = np.empty(len(starts), np.int64), 1 + (len(starts) == 0)
    for i in range(len(starts)):
        sizes[i] = _size(data, starts[i])
        room += sizes[i] + 1
    text, at = np.empty(room, np.uint8), 0
    for i in range(len(starts)):
        text[at] = _COMMA
        for k in range(np.uint64(sizes[i])):
            text[np.uint64(at + 1) + k] = data[np.uint64(starts[i]) + k]
        at += sizes[i] + 1
    text[0], text[room - 1] = _OPEN, _CLOSE
    return text


@compiled
def kinds_seen(kinds: Bytes) -> Bytes:
    seen = np.zeros(kinds.shape[1], np.uint8)
    for row in range(kinds.shape[0]):
        for gap in range(kinds.shape[1]):
            seen[gap] |= kinds[row, gap]
    return seen


@compiled
def of_list(data: Bytes, kinds: Bytes, numbers: Floats, starts: Ints) -> bool:
    """Scan a JSON array that has no spaces. Returns whether it holds scalars alone."""
    at = 0
    for i in range(len(kinds)):
        starts[i] = at + 1
        at, kinds[i], numbers[i] = scalar(data, at + 1, True)
        if kinds[i] == INVALID:
            return False
    return True


@compiled
def varying(data: Bytes, starts: Ints) -> Bools:
    """For each gap, whether the events spell its value in more than one way."""
    found = np.zeros(starts.shape[1], np.bool_)
    for gap in range(len(found)):
        first, size = starts[0, gap], _size(data, starts[0, gap])
        for row in range(1, len(starts)):
            if _size(data, starts[row, gap]) != size or not same(data, starts[row, gap], data, first, size):
                found[gap] = True
                break
    return found
