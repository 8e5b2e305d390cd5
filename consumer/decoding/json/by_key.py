"""A fast path for JSON whose keys vary in number or order, or that has arrays of any length in unused fields.

As in `tokens`, it may refuse valid JSON, and never accepts invalid JSON.
"""

import json
from typing import Any

import numpy as np

from consumer.decoding.columnar.joined import Joined
from consumer.decoding.columnar.matches import Matches
from consumer.decoding.columnar.program import (
    COUNT,
    FIRST,
    GAP,
    NAME,
    OP,
    TEXT,
    Cells,
    Node,
    Program,
    Scan,
    child_named,
    clear,
    fact,
    put,
)
from consumer.decoding.columnar.shape import DEEPEST, SKIPPED, Shape
from consumer.decoding.json.tokens import INVALID, NULL, Bytes, byte_at, scalar, string
from detectors.common.arrays import Ints, compiled, inlined

_SCALAR, _SKIP = 1, 2
_OBJECT, _ARRAY, _COMMA, _COLON, _QUOTE, _SPACE, _TAB, _FEED, _RETURN = b'{[,:" \t\n\r'
_CLOSING = 2  # added to an opening bracket
_DEEPEST_SKIPPED = 60


class JsonByKey:
    def scanner(self, shape: Shape) -> Scan:
        program = Program.of(_node(shape.whole))

        def scan(joined: Joined, places: Ints, firsts: Ints) -> Matches:
            cells, places = program.cells(len(places), shape.gaps, 0), places.copy()
            count = _scan(joined.data, firsts, joined.lasts, joined.is_utf8, places, program, cells)
            return shape.matches(places[:count], *cells[:3], joined.data, may_be_empty=False)

        return scan


def _node(shape: Any, key: str = "") -> Node:
    node = Node(_SKIP, name=json.dumps(key, ensure_ascii=False).encode(), text=json.dumps(key).encode())
    if isinstance(shape, dict):
        node.op, node.children = _OBJECT, [_node(member, name) for name, member in shape.items()]
    elif isinstance(shape, list):
        node.op, node.children = _ARRAY, list(map(_node, shape))
    elif shape != SKIPPED:
        node.op, node.gap = _SCALAR, shape
    return node


@inlined
def _past_spaces(data: Bytes, at: int, last: int) -> int:
    while byte_at(data, at) <= _SPACE and at < last:
        byte = byte_at(data, at)
        if byte != _SPACE and byte != _FEED and byte != _TAB and byte != _RETURN:
            break
        at += 1
    return at


@inlined
def _past_colon(data: Bytes, at: int, last: int) -> int:
    at = _past_spaces(data, at, last)
    return _past_spaces(data, at + 1, last) if byte_at(data, at) == _COLON else -1


@inlined
def _past_value(data: Bytes, at: int, last: int, is_utf8: bool) -> int:
    """Where any value ends, or -1. `objects` has a bit for each open bracket."""
    depth = objects = 0
    while 0 <= at < last:
        byte = byte_at(data, at)
        is_open = byte == _OBJECT or byte == _ARRAY
        if is_open:
            at, depth, objects = at + 1, depth + 1, 2 * objects + (byte == _OBJECT)
        else:
            at, kind, _ = scalar(data, at, is_utf8)
            if kind == INVALID:
                return -1
        at = _past_spaces(data, at, last)
        while depth and byte_at(data, at) == (_OBJECT if objects & 1 else _ARRAY) + _CLOSING:
            at, depth, objects, is_open = _past_spaces(data, at + 1, last), depth - 1, objects >> 1, False
        if not depth:
            return at
        if depth > _DEEPEST_SKIPPED or not (is_open or byte_at(data, at) == _COMMA):
            return -1
        at = _past_spaces(data, at + (not is_open), last)
        if objects & 1:
            if byte_at(data, at) != _QUOTE:
                return -1
            at, kind, _ = string(data, at, is_utf8)
            at = -1 if kind == INVALID else _past_colon(data, at, last)
    return -1


@inlined
def _event(
    data: Bytes, at: int, last: int, is_utf8: bool, program: Program, cells: Cells, row: int, work: tuple[Ints, Ints]
) -> bool:
    """`stack` has, for each open bracket, its node and its last member's. `seen` finds a key that comes twice."""
    (stack, seen), node, depth, stamp = work, 0, 0, last
    at = _past_spaces(data, at, last)
    while 0 <= at < last and seen[node] != stamp:
        op, seen[node] = fact(program, node, OP), stamp
        if op == _SKIP:
            at = _past_value(data, at, last, is_utf8)
            if at < 0:
                return False
        elif op != _SCALAR and byte_at(data, at) == op:
            stack[depth, 0], stack[depth, 1], at, depth = node, -1, at + 1, depth + 1
        else:
            end, kind, number = scalar(data, at, is_utf8)
            if kind == INVALID or (op != _SCALAR and (kind != NULL or not depth)):
                return False
            if op == _SCALAR:
                put(cells, row, fact(program, node, GAP), kind, number, at)
            at = end
        at, parent, before = _past_spaces(data, at, last), stack[depth - 1, 0], stack[depth - 1, 1]
        while byte_at(data, at) == fact(program, parent, OP) + _CLOSING:
            count = fact(program, parent, COUNT)
            is_short = before != fact(program, parent, FIRST) + count - 1 and fact(program, parent, OP) == _ARRAY
            if count and (before < 0 or is_short):
                return False
            at, depth = _past_spaces(data, at + 1, last), depth - 1
            if not depth:
                return at == last
            parent, before = stack[depth - 1, 0], stack[depth - 1, 1]
        if before >= 0:
            if byte_at(data, at) != _COMMA:
                return False
            at = _past_spaces(data, at + 1, last)
        if fact(program, parent, OP) == _ARRAY:
            node = max(before + 1, fact(program, parent, FIRST))
            if node == fact(program, parent, FIRST) + fact(program, parent, COUNT):
                return False
        else:
            for column in range(NAME, TEXT + 1, TEXT - NAME):
                node = child_named(program, parent, before, data, at, last, column)
                if node >= 0:
                    break
            if node < 0:
                return False
            at = _past_colon(data, at + fact(program, node, column + 1), last)
        stack[depth - 1, 1] = node
    return False


@compiled
def _scan(data: Bytes, firsts: Ints, lasts: Ints, is_utf8: bool, places: Ints, program: Program, cells: Cells) -> int:
    """How many of the events at `places` fit. Those move to the front of `places`, and fill the tables' first rows."""
    count, work = 0, (np.empty((DEEPEST + 1, 2), np.int64), np.zeros(len(program.nodes), np.int64))
    for place in places:
        clear(cells, count)
        places[count] = place
        count += _event(data, firsts[place], lasts[place], is_utf8, program, cells, count, work)
    return count
