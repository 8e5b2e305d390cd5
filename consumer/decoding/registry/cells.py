"""What the Avro and Protobuf kernels share: reading varints and floats, and spelling a value as its JSON form does.

A function that returns False has met something that it leaves to the reference library.
"""

import numpy as np

from consumer.decoding.columnar.program import Cells, put
from consumer.decoding.json.tokens import NO_TEXT, NUMBER, OTHER, Bytes, byte_at
from detectors.common.arrays import inlined
from detectors.kernels.simd import word

TENS = np.array([float(10**power) for power in range(23)])
"""The powers of ten that a double holds exactly."""

_QUOTE, _BACKSLASH, _MINUS, _ZERO, _COLON, _POINT, _T = b'"\\-0:.T'
_WORDS = np.frombuffer(b'false true  "NaN" "Infinity" "-Infinity" +00:00 Z', np.uint8)
FALSE, TRUE, NAN, INFINITY, MINUS_INFINITY, UTC_OFFSET, ZULU, NO_ZONE = (
    *((0, 5), (6, 10), (12, 17), (18, 28), (29, 40), (41, 47), (48, 49), (0, 0)),
)
_DAY = 86_400
FIRST_SECOND, LAST_SECOND = -30_610_224_000, 253_402_300_799  # the years 1000 to 9999


@inlined
def varint(data: Bytes, at: int, end: int) -> tuple[int, int]:
    """Where it ends, or -1, and its 64 bits."""
    value = shift = 0
    while at < end and shift < 64:
        byte, at = byte_at(data, at), at + 1
        value |= (byte & 0x7F) << shift
        if byte < 0x80:
            return at if shift < 63 or byte < 2 else -1, value
        shift += 7
    return -1, 0


@inlined
def unzigzag(value: int) -> int:
    return (value >> 1 & 0x7FFF_FFFF_FFFF_FFFF) ^ -(value & 1)


@inlined
def double_at(data: Bytes, at: int) -> float:
    return np.uint64(word(data, at)).view(np.float64)


@inlined
def float_at(data: Bytes, at: int) -> float:
    return np.float64(np.uint32(word(data, at)).view(np.float32))


@inlined
def is_utf8(data: Bytes, at: int, end: int) -> bool:
    while at < end:
        lead, at = byte_at(data, at), at + 1
        if lead >= 0x80:
            more = 1 if lead < 0xE0 else 2 if lead < 0xF0 else 3
            if not 0xC2 <= lead <= 0xF4 or at + more > end:
                return False
            code = lead & (0x3F >> more)
            for _ in range(more):
                if byte_at(data, at) >> 6 != 2:
                    return False
                code, at = code << 6 | byte_at(data, at) & 0x3F, at + 1
            if code < (0x10000 if more == 3 else 0x800 * (more - 1)) or 0xD800 <= code < 0xE000 or code > 0x10FFFF:
                return False
    return True


@inlined
def _write(cells: Cells, byte: int) -> None:
    cells.text[np.uint64(cells.used[0])] = byte
    cells.used[0] += 1


@inlined
def _write_digits(cells: Cells, value: int, width: int) -> None:
    rest = np.uint64(value)
    for place in range(cells.used[0] + width - 1, cells.used[0] - 1, -1):
        cells.text[place], rest = np.uint64(_ZERO) + rest % np.uint64(10), rest // np.uint64(10)
    cells.used[0] += width


@inlined
def put_word(cells: Cells, row: int, gap: int, span: tuple[int, int]) -> None:
    put(cells, row, gap, OTHER, np.nan, cells.used[0])
    for at in range(span[0], span[1] + 1):
        _write(cells, _WORDS[at])


@inlined
def put_float(cells: Cells, row: int, gap: int, number: float) -> None:
    """A signalling NaN becomes a quiet one."""
    put(cells, row, gap, NUMBER if number - number == 0 else OTHER, number if number == number else np.nan, NO_TEXT)


@inlined
def put_integer(cells: Cells, row: int, gap: int, value: int, quoted: bool) -> None:
    put(cells, row, gap, NUMBER, float(value), cells.used[0])
    size, width = np.uint64(abs(value)), 1
    while size >= np.uint64(10):
        size, width = size // np.uint64(10), width + 1
    if quoted:
        _write(cells, _QUOTE)
    if value < 0:
        _write(cells, _MINUS)
    _write_digits(cells, abs(value), width)
    _write(cells, _QUOTE if quoted else 0)


@inlined
def put_text(cells: Cells, row: int, gap: int, data: Bytes, start: int, end: int) -> bool:
    """The text must be UTF-8."""
    put(cells, row, gap, OTHER, np.nan, cells.used[0])
    _write(cells, _QUOTE)
    for at in range(start, end):
        byte = byte_at(data, at)
        if byte < 0x20:
            return False
        if byte == _QUOTE or byte == _BACKSLASH:
            _write(cells, _BACKSLASH)
        _write(cells, byte)
    _write(cells, _QUOTE)
    return True


@inlined
def put_time(cells: Cells, row: int, gap: int, seconds: int, fraction: int, digits: int, zone: tuple[int, int]) -> None:
    """ISO 8601, with so many digits of the second's fraction. With -1 of them, the date alone."""
    put(cells, row, gap, OTHER, np.nan, cells.used[0])
    # The Gregorian calendar repeats after 400 years. Years are counted from March here, so a leap day comes last.
    era, day = divmod(seconds // _DAY + 719_468, 146_097)
    year = (day - day // 1460 + day // 36_524 - day // 146_096) // 365
    day -= 365 * year + year // 4 - year // 100
    month, clock = (5 * day + 2) // 153, seconds % _DAY
    values = 400 * era + year + (month >= 10), (month + 2) % 12 + 1, day - (153 * month + 2) // 5 + 1
    parts = (*values, clock // 3600, clock // 60 % 60, clock % 60, fraction)
    marks = _QUOTE, _MINUS, _MINUS, _T, _COLON, _COLON, _POINT
    for index in range(3 if digits < 0 else 7 if digits else 6):
        _write(cells, marks[index])
        _write_digits(cells, parts[index], 4 if index == 0 else digits if index == 6 else 2)
    for at in range(zone[0], zone[1]):
        _write(cells, _WORDS[at])
    _write(cells, _QUOTE)


@inlined
def shortest(single: float) -> float:
    """A finite float32 as Protobuf's JSON has it: rounded to the fewest digits, from six, that give it back.

    NaN where that takes more than exact arithmetic on doubles.
    """
    size = abs(single)
    if not 1e-13 <= size < 1e15:
        return single if size == 0 else np.nan
    power = 0  # of ten, which leaves six digits before the point
    while power < 19 and size * TENS[power] < 1e5:
        power += 1
    while power <= 0 and size / TENS[-power] >= 1e6:
        power -= 1
    for places in range(power, power + 4):
        scaled = single * TENS[places] if places >= 0 else single / TENS[-places]
        whole = np.rint(scaled)
        if not 0 <= places <= 12 and abs(abs(scaled - whole) - 0.5) < 1e-6:  # 5^12 times 24 bits is still exact
            return np.nan
        rounded = whole / TENS[places] if places >= 0 else whole * TENS[-places]
        if np.float32(rounded) == single:
            return rounded  # type: ignore[no-any-return]
    return np.nan
