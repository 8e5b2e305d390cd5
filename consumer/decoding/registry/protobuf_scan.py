"""The kernel that reads a batch of Protobuf messages into cells. It refuses all that it is not sure of."""

import numpy as np

from consumer.decoding.columnar.program import (
    ARGUMENT,
    COUNT,
    DEEPEST,
    DEFAULT,
    FIRST,
    GAP,
    NAME,
    NAME_SIZE,
    NUMBER_OF,
    OP,
    SLOT,
    TEXT,
    TEXT_SIZE,
    Cells,
    Program,
    child_named,
    clear,
    fact,
    put,
)
from consumer.decoding.json.tokens import INVALID, MISSING, NO_TEXT, NUMBER, OTHER, Bytes, byte_at
from consumer.decoding.registry import cells as spell
from detectors.common.arrays import Ints, compiled, inlined

INT32, UINT32, SINT32, INT64, UINT64, SINT64, BOOL, ENUM = range(1, 9)
DOUBLE, FIXED64, SFIXED64, FLOAT, FIXED32, SFIXED32 = range(9, 15)
STRING, BYTES, TIMESTAMP, MESSAGE, ENTRY, MAP, REPEATED, ANY_REPEATED = range(15, 23)
"""A repeated field that is wanted has a child for each item. Of the others, one child stands for all."""

ONCE = 1
"""The argument of a field that may come only once, since a second value would replace or be merged into the first."""

_VARINT, _EIGHT, _SIZED, _FOUR = 0, 1, 2, 5
_SECONDS_TAG, _NANOS_TAG = 0x08, 0x10
_NODE, _END, _LAST_FIELD = range(3)
_LEAST_INT32, _BILLION = -(2**31), 10**9


@inlined
def _wire_type(op: int) -> int:
    return _VARINT if op < DOUBLE else _EIGHT if op < FLOAT else _FOUR if op < STRING else _SIZED


@inlined
def _extent(data: Bytes, at: int, end: int, wire: int) -> tuple[int, int, int]:
    """Where a value's content begins, where it ends or -1, and a varint's bits."""
    if wire == _EIGHT or wire == _FOUR:
        stop = at + (8 if wire == _EIGHT else 4)
        return at, stop if stop <= end else -1, 0
    after, value = spell.varint(data, at, end)
    if wire == _VARINT:
        return at, after, value
    return after, after + value if wire == _SIZED and at < after <= at + 4 and value <= end - after else -1, 0


@inlined
def _timestamp(data: Bytes, at: int, end: int, cells: Cells, row: int, gap: int) -> bool:
    seconds = nanos = 0
    if at < end and byte_at(data, at) == _SECONDS_TAG:
        at, seconds = spell.varint(data, at + 1, end)
    if 0 <= at < end and byte_at(data, at) == _NANOS_TAG:
        at, nanos = spell.varint(data, at + 1, end)
    if at != end or not (spell.FIRST_SECOND <= seconds <= spell.LAST_SECOND and 0 <= nanos < _BILLION):
        return False
    digits = 9
    while digits and not nanos % 1000:
        nanos, digits = nanos // 1000, digits - 3
    spell.put_time(cells, row, gap, seconds, nanos, digits, spell.ZULU)
    return True


@inlined
def _numbered(program: Program, parent: int, after: int, number: int) -> int:
    """The child with this number, or -1."""
    first, count = fact(program, parent, FIRST), fact(program, parent, COUNT)
    for _ in range(count):
        after = after + 1 if first <= after + 1 < first + count else first
        if fact(program, after, NUMBER_OF) == number:
            return after
    return -1


@inlined
def _scalar(data: Bytes, at: int, end: int, value: int, program: Program, node: int, cells: Cells, row: int) -> bool:
    op, gap = fact(program, node, OP), fact(program, node, GAP)
    if op < INT32 or (op == STRING and not spell.is_utf8(data, at, end)):
        return False
    if gap < 0:
        return True
    if op == DOUBLE or op == FLOAT:
        number = spell.double_at(data, at) if op == DOUBLE else spell.float_at(data, at)
        if number - number != 0:
            spell.put_word(
                cells,
                row,
                gap,
                spell.NAN if number != number else spell.INFINITY if number > 0 else spell.MINUS_INFINITY,
            )
            return True
        number = number if op == DOUBLE else spell.shortest(number)
        put(cells, row, gap, NUMBER, number, NO_TEXT)
        return number == number
    if op >= STRING:
        return (
            spell.put_text(cells, row, gap, data, at, end)
            if op == STRING
            else op == TIMESTAMP and _timestamp(data, at, end, cells, row, gap)
        )
    if op == BOOL:
        spell.put_word(cells, row, gap, spell.TRUE if value else spell.FALSE)
        return 0 <= value <= 1
    if op == ENUM:
        symbol = _numbered(program, node, -1, value)
        put(cells, row, gap, OTHER, np.nan, fact(program, max(symbol, 0), TEXT))
        return symbol >= 0
    for place in range(end - at if op > DOUBLE else 0):
        value |= byte_at(data, at + place) << 8 * place
    is_wide = INT64 <= op <= SFIXED64
    if (op == UINT64 or op == FIXED64) and value < 0:
        return False
    if not is_wide and not 0 <= value - _LEAST_INT32 * (op == INT32) < 2**32:
        return False
    value = spell.unzigzag(value) if op == SINT32 or op == SINT64 else value - (value >> 31 << 32) * (op == SFIXED32)
    spell.put_integer(cells, row, gap, value, is_wide)
    return True


@inlined
def _close(program: Program, parent: int, cells: Cells, row: int, counts: Ints) -> bool:
    """At a message's end, give the fields that it has left out their defaults."""
    for node in range(fact(program, parent, FIRST), fact(program, parent, FIRST) + fact(program, parent, COUNT)):
        kind = fact(program, node, DEFAULT)
        if fact(program, node, OP) == REPEATED and counts[node] != fact(program, node, COUNT):
            return False
        if kind != MISSING and not counts[node]:
            if kind == INVALID:
                return False
            start = fact(program, node, TEXT) if fact(program, node, TEXT_SIZE) else NO_TEXT
            put(cells, row, fact(program, node, GAP), kind, 0.0 if kind == NUMBER else np.nan, start)
    return True


@inlined
def _message(
    data: Bytes, at: int, last: int, program: Program, cells: Cells, row: int, stack: Ints, counts: Ints
) -> bool:
    """`counts` tells how often each field has come. A packed field is on the stack as a message is."""
    top, steps = 0, 0
    stack[0, _NODE], stack[0, _END], stack[0, _LAST_FIELD] = 0, last, -1
    while top >= 0 and steps < program.most_steps:
        parent, end, steps = stack[top, _NODE], stack[top, _END], steps + 1
        is_packed, node, wire = fact(program, parent, OP) >= REPEATED, parent, -1
        if at == end:
            top, steps = top - 1, steps + fact(program, parent, COUNT)
            if not (is_packed or _close(program, parent, cells, row, counts)):
                return False
            continue
        if not is_packed:
            after, tag = spell.varint(data, at, end)
            if not (at < after <= at + 5 and 8 <= tag < 2**32):
                return False
            at, wire, node = after, tag & 7, _numbered(program, parent, stack[top, _LAST_FIELD], tag >> 3)
            if node < 0:
                at = _extent(data, at, end, wire)[1]
                if at < 0 or fact(program, parent, OP) == ENTRY:
                    return False
                continue
            stack[top, _LAST_FIELD] = node
        op = fact(program, node, OP)
        if op >= REPEATED:
            item = fact(program, node, FIRST) + (counts[node] if op == REPEATED else 0)
            if item >= fact(program, node, FIRST) + fact(program, node, COUNT):
                return False
            if wire != _SIZED or _wire_type(fact(program, item, OP)) == _SIZED:
                counts[node] += 1
                node, op = item, fact(program, item, OP)
        elif fact(program, node, ARGUMENT) == ONCE:
            if counts[node] or counts[len(program.nodes) + fact(program, node, SLOT)]:
                return False
            counts[node] = counts[len(program.nodes) + fact(program, node, SLOT)] = 1
        start, at, value = _extent(data, at, end, _wire_type(op))
        if at < 0 or not (is_packed or wire == _wire_type(op)):
            return False
        if op == MAP:
            node = child_named(program, node, -1, data, start, at, NAME)
            if node < 0 or counts[node]:
                return False
            start, counts[node] = start + fact(program, node, NAME_SIZE), 1
        if op >= MESSAGE:
            top += 1
            stack[top, _NODE], stack[top, _END], stack[top, _LAST_FIELD], at = node, at, -1, start
        elif not _scalar(data, start, at, value, program, node, cells, row):
            return False
    return top < 0


@compiled
def scan(data: Bytes, firsts: Ints, lasts: Ints, places: Ints, program: Program, cells: Cells) -> int:
    """How many of the messages at `places` fit. Those move to the front of `places`, and fill the first rows."""
    count, stack, counts = 0, np.empty((2 * DEEPEST + 2, 3), np.int64), np.empty(2 * len(program.nodes), np.int64)
    for place in places if fact(program, 0, OP) == MESSAGE else places[:0]:
        clear(cells, count)
        for node in range(len(counts)):
            counts[node] = 0
        places[count] = place
        count += _message(data, firsts[place], lasts[place], program, cells, count, stack, counts)
    return count
