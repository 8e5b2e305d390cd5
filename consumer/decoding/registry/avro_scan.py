"""The kernel that reads a batch of Avro records into cells. It refuses all that it is not sure of."""

import numpy as np

from consumer.decoding.columnar.program import (
    ARGUMENT,
    COUNT,
    DEEPEST,
    FIRST,
    GAP,
    NAME,
    NAME_SIZE,
    NUMBER_OF,
    OP,
    TEXT,
    Cells,
    Program,
    child_named,
    clear,
    fact,
    put,
)
from consumer.decoding.json import tokens
from consumer.decoding.json.tokens import NO_TEXT, Bytes, byte_at
from consumer.decoding.registry import cells as spell
from detectors.common.arrays import Ints, compiled, inlined

NULL, BOOLEAN, FLOAT, DOUBLE, FIXED, FIXED_DECIMAL = range(1, 7)
LONG, ENUM, DATE, TIME, LOCAL_TIME, STRING, BYTES, UUID, DECIMAL, UNION = range(7, 17)
"""These begin with a varint."""
RECORD, ARRAY, MAP, ANY_ARRAY, ANY_MAP = range(17, 22)
"""An array or a map that is wanted has a child for each item. Of the others, one child stands for all."""

_MICROS = 1_000_000
_HYPHENS = 1 << 8 | 1 << 13 | 1 << 18 | 1 << 23
_HYPHEN, _UUID_SIZE = ord("-"), 36
_LOWER_HEX = np.isin(np.arange(256), list(b"0123456789abcdef"))
_NODE, _CHILD, _LEFT = range(3)


@inlined
def _long(data: Bytes, at: int, last: int) -> tuple[int, int]:
    at, value = spell.varint(data, at, last)
    return at, spell.unzigzag(value)


@inlined
def _is_plain_uuid(data: Bytes, start: int, end: int) -> bool:
    fits = end - start == _UUID_SIZE
    for place in range(_UUID_SIZE * fits):
        byte = byte_at(data, start + place)
        fits &= byte == _HYPHEN if _HYPHENS >> place & 1 else _LOWER_HEX[byte]
    return fits


@inlined
def _decimal(data: Bytes, start: int, end: int, precision: int, scale: int) -> float:
    """NaN unless one exact division gives it."""
    value = -(byte_at(data, start) >> 7)
    for at in range(start, end):
        value = value << 8 | byte_at(data, at)
        if abs(value) >= spell.TENS[min(precision, 15)]:
            return np.nan
    return value / spell.TENS[scale] if end > start else np.nan


@inlined
def _scalar(data: Bytes, at: int, last: int, program: Program, node: int, cells: Cells, row: int) -> int:
    """Where the value ends, or -1."""
    op, gap, value = fact(program, node, OP), fact(program, node, GAP), 0
    if op >= LONG:
        at, value = _long(data, at, last)
    size = value if op >= STRING else fact(program, node, NUMBER_OF) if op < LONG else 0
    if (
        op < NULL
        or at < 0
        or not 0 <= size <= last - at
        or (op == ENUM and not 0 <= value < fact(program, node, COUNT))
    ):
        return -1
    end, argument = at + size, fact(program, node, ARGUMENT)
    if gap < 0:
        return end
    if op <= DOUBLE and op >= FLOAT:
        spell.put_float(cells, row, gap, spell.double_at(data, at) if op == DOUBLE else spell.float_at(data, at))
    elif op == NULL:
        put(cells, row, gap, tokens.NULL, np.nan, NO_TEXT)
    elif op == LONG:
        spell.put_integer(cells, row, gap, value, False)
    elif op == BOOLEAN and byte_at(data, at) < 2:
        spell.put_word(cells, row, gap, spell.TRUE if byte_at(data, at) else spell.FALSE)
    elif op == ENUM:
        put(cells, row, gap, tokens.OTHER, np.nan, fact(program, fact(program, node, FIRST) + value, TEXT))
    elif (op == STRING and spell.is_utf8(data, at, end)) or (op == UUID and _is_plain_uuid(data, at, end)):
        return end if spell.put_text(cells, row, gap, data, at, end) else -1
    elif op == DECIMAL or op == FIXED_DECIMAL:
        number = _decimal(data, at, end, argument >> 8, argument & 0xFF)
        spell.put_float(cells, row, gap, number)
        return end if number == number else -1
    elif DATE <= op <= LOCAL_TIME and -(1 << 62) // argument < value < (1 << 62) // argument:
        seconds, micros = divmod(value * argument, _MICROS)
        if not spell.FIRST_SECOND <= seconds <= spell.LAST_SECOND:
            return -1
        digits, zone = -1 if op == DATE else 6 * (micros > 0), spell.UTC_OFFSET if op == TIME else spell.NO_ZONE
        spell.put_time(cells, row, gap, seconds, micros, digits, zone)
    else:
        return -1
    return end


@inlined
def _next_item(data: Bytes, at: int, last: int, program: Program, stack: Ints, top: int) -> tuple[int, int]:
    """Where an array's or a map's next item begins, or -1, and its node, or -1 after the last."""
    parent, before = stack[top, _NODE], stack[top, _CHILD]
    op, first, count = fact(program, parent, OP), fact(program, parent, FIRST), fact(program, parent, COUNT)
    if not stack[top, _LEFT]:
        at, items = _long(data, at, last)
        if at >= 0 and items < 0:  # then the block's size follows
            at, items = _long(data, at, last)[0], -items
        if at < 0 or items <= 0:
            return -1 if items or (op == ARRAY and before != first + count - 1) else at, -1
        stack[top, _LEFT] = items
    stack[top, _LEFT] -= 1
    if op == ARRAY:
        return at if before + 1 < first + count else -1, before + 1
    if op == MAP:
        node = child_named(program, parent, before, data, at, last, NAME)
        return -1 if node < 0 else at + fact(program, node, NAME_SIZE), node
    if op == ANY_MAP:
        at, size = _long(data, at, last)
        at = at + size if at >= 0 and 0 <= size <= last - at else -1
    return at, first


@inlined
def _record(data: Bytes, at: int, last: int, program: Program, cells: Cells, row: int, stack: Ints, seen: Ints) -> bool:
    node, top = 0, -1
    for _ in range(program.most_steps):
        if fact(program, node, OP) == UNION:
            at, branch = _long(data, at, last)
            if at < 0 or not 0 <= branch < fact(program, node, COUNT):
                return False
            node = fact(program, node, FIRST) + branch
        if fact(program, node, OP) >= RECORD:
            top += 1
            stack[top, _NODE], stack[top, _CHILD], stack[top, _LEFT] = node, fact(program, node, FIRST) - 1, 0
        else:
            at = _scalar(data, at, last, program, node, cells, row)
        if at < 0:
            return False
        node = -1
        while node < 0:
            if top < 0:
                return at == last
            parent = stack[top, _NODE]
            if fact(program, parent, OP) == RECORD:
                node = stack[top, _CHILD] + 1
                node = node if node < fact(program, parent, FIRST) + fact(program, parent, COUNT) else -1
            else:
                at, node = _next_item(data, at, last, program, stack, top)
                if at < 0 or (node >= 0 and seen[node] == last):
                    return False
                if node >= 0 and fact(program, parent, OP) == MAP:
                    seen[node] = last
            stack[top, _CHILD] = node
            top -= node < 0
    return False


@compiled
def scan(data: Bytes, firsts: Ints, lasts: Ints, places: Ints, program: Program, cells: Cells) -> int:
    """How many of the records at `places` fit. Those move to the front of `places`, and fill the tables' first rows."""
    count, stack, seen = 0, np.empty((DEEPEST + 1, 3), np.int64), np.zeros(len(program.nodes), np.int64)
    for place in places:
        clear(cells, count)
        places[count] = place
        count += _record(data, firsts[place], lasts[place], program, cells, count, stack, seen)
    return count
