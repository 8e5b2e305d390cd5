"""A shape, and for Avro or Protobuf a schema, as a table of nodes that a kernel follows."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

import numpy as np

from consumer.decoding.columnar.joined import Joined
from consumer.decoding.columnar.matches import Matches
from consumer.decoding.columnar.shape import SKIPPED, Shape
from consumer.decoding.json import parser
from consumer.decoding.json.tokens import MISSING, NO_TEXT, PADDING, Bytes, same
from detectors.common.arrays import Floats, Ints, inlined

OP, GAP, FIRST, COUNT, NAME, NAME_SIZE, TEXT, TEXT_SIZE, NUMBER_OF, ARGUMENT, DEFAULT, SLOT = range(12)
"""The columns of the table. A node's children are the `COUNT` nodes from `FIRST`."""

REFUSE = 0
"""The operation for all that a kernel leaves to the reference library."""

DEEPEST = 32
LONGEST_RECORD = 1 << 17
_MOST_NODES = 20_000
_LONGEST_SCALAR, _LONGEST_ESCAPE = 48, 6  # bytes of JSON


class TooLargeError(Exception):
    """The schema unfolds into too many nodes."""


@dataclass
class Node:
    op: int
    gap: int = SKIPPED
    children: Sequence["Node"] = field(default_factory=list)
    name: bytes = b""
    """The key, as the wire has it. No name is the start of another."""
    text: bytes = b""
    """JSON that the node stands for: a key's second spelling, a symbol, or a default."""
    number: int = 0
    argument: int = 0
    default: int = MISSING
    oneof: str | None = None


class Counter:
    """Stops the unfolding of a schema whose types use one another many times over."""

    def __init__(self) -> None:
        self._nodes, self.longest_name = 0, 0

    def add(self, *names: str) -> None:
        self._nodes += 1 + len(names)
        self.longest_name = max([self.longest_name, *(len(json.dumps(name)) for name in names)])
        if self._nodes > _MOST_NODES:
            raise TooLargeError


class Cells(NamedTuple):
    """What a kernel fills. `used[0]` is how much of `text` is."""

    kinds: Bytes
    floats: Floats
    starts: Ints
    text: Bytes
    used: Ints


class Program(NamedTuple):
    nodes: Ints
    text: Bytes
    most_steps: int
    """So many values cannot make JSON that passes the limit on an event's size."""

    @classmethod
    def of(cls, root: Node, longest_name: int = 0) -> "Program":
        order, slots, rows, text = [root], [0], [], bytearray()
        for node, slot in zip(order, slots, strict=True):  # both grow on the way
            texts = len(text), len(node.name), len(text) + len(node.name), len(node.text)
            facts = node.number, node.argument, node.default, slot
            rows.append((node.op, node.gap, len(order), len(node.children), *texts, *facts))
            text += node.name + node.text + b" "
            oneofs: dict[object, int] = {}
            slots += [oneofs.setdefault(each.oneof or at, at) for at, each in enumerate(node.children, len(order))]
            order += node.children
        steps = (parser.MAX_BYTES - _LONGEST_ESCAPE * LONGEST_RECORD) // (2 * longest_name + _LONGEST_SCALAR)
        return cls(np.array(rows, np.int64), np.frombuffer(bytes(text) + PADDING, np.uint8), steps)

    def cells(self, events: int, gaps: int, text_bytes: int) -> Cells:
        """The text begins with the program's, so that a symbol or a default need not be copied."""
        size, text = (events, gaps), np.empty(len(self.text) + text_bytes + len(PADDING), np.uint8)
        text[: len(self.text)] = self.text
        return Cells(
            np.empty(size, np.uint8), np.empty(size), np.empty(size, np.int64), text, np.array([len(self.text)])
        )


Scan = Callable[[Joined, Ints, Ints], Matches]
"""From a batch, some places in it, and where each event's body begins, to those of them that fit."""


class Format(Protocol):
    def scanner(self, shape: Shape) -> Scan:
        """May raise `TooLargeError`."""


def binary_scanner(kernel: Callable[..., int], program: Program, shape: Shape) -> Scan:
    def scan(joined: Joined, places: Ints, firsts: Ints) -> Matches:
        places = places[joined.sizes[places] <= LONGEST_RECORD]
        room = 2 * int(joined.sizes[places].sum()) + _LONGEST_SCALAR * shape.gaps * len(places)
        cells = program.cells(len(places), shape.gaps, room)
        count = kernel(joined.data, firsts, joined.lasts, places, program, cells)
        text = cells.text[: cells.used[0] + len(PADDING)]
        text[-len(PADDING) :] = 0
        return shape.matches(places[:count], *cells[:3], text, may_be_empty=True)

    return scan


@inlined
def clear(cells: Cells, row: int) -> None:
    for gap in range(cells.kinds.shape[1]):
        put(cells, row, gap, MISSING, np.nan, NO_TEXT)


@inlined
def put(cells: Cells, row: int, gap: int, kind: int, number: float, start: int) -> None:
    place = np.uint64(row), np.uint64(gap)
    cells.kinds[place], cells.floats[place], cells.starts[place] = kind, number, start


@inlined
def fact(program: Program, node: int, column: int) -> int:
    return program.nodes[np.uint64(node), np.uint64(column)]  # type: ignore[no-any-return]


@inlined
def child_named(program: Program, parent: int, after: int, data: Bytes, at: int, end: int, column: int) -> int:
    """The child whose name stands at `at`, or -1. Keys mostly keep their order, so it looks on from the last one."""
    first, count = fact(program, parent, FIRST), fact(program, parent, COUNT)
    for _ in range(count):
        after = after + 1 if first <= after + 1 < first + count else first
        size = fact(program, after, column + 1)
        if at + size <= end and same(data, at, program.text, fact(program, after, column), size):
            return after
    return -1
