"""Reading many CSV texts that hold nothing but numbers."""

from typing import Any

import numpy as np

from consumer.decoding.columnar.joined import Joined
from consumer.decoding.columnar.matches import Matches
from consumer.decoding.json import tokens
from consumer.decoding.json.tokens import NUMBERS, Bytes, byte_at
from detectors.common.arrays import Bools, Floats, Ints, compiled

_COMMA, _RETURN, _NEWLINE = b",\r\n"
_EXACT = 2.0**53


def of_texts(texts: list[bytes]) -> tuple[Floats, Bools]:
    """Shape (texts, rows, columns), and which texts fit. They must have the first one's shape, and JSON's numbers."""
    joined, lines = Joined([text + b"\0" for text in texts]), texts[0].splitlines() or [b""]
    rows, columns = len(lines), lines[0].count(b",") + 1
    if rows * columns * len(texts) > len(joined.data):  # they are not alike, and the table could be huge
        return np.zeros((len(texts), 1, 1)), np.zeros(len(texts), bool)
    size = len(texts) * rows * columns, 1
    kinds, floats, starts = np.zeros(size, np.uint8), np.zeros(size), np.zeros(size, np.int64)
    cells: Any = [each.reshape(len(texts), -1) for each in (kinds, floats, starts)]
    fits = _scan(joined.data, joined.firsts, joined.lasts, columns, *cells)
    numbers = Matches.of(None, np.arange(size[0]), kinds, floats, starts, joined.data).numbers([0])
    numbers = numbers.reshape(len(texts), rows, columns)
    fits &= (np.abs(numbers) < _EXACT).all(axis=(1, 2))
    numbers[~fits] = 0
    return numbers, fits


@compiled
def _scan(data: Bytes, firsts: Ints, lasts: Ints, columns: int, kinds: Bytes, floats: Floats, starts: Ints) -> Bools:
    """Each text ends in a zero byte, which stops a number."""
    fits, cells = np.zeros(len(firsts), np.bool_), kinds.shape[1]
    for text in range(len(firsts)):
        at, column = firsts[text], 0
        for cell in range(cells):
            starts[text, cell] = at
            at, kind, floats[text, cell] = tokens.scalar(data, at, True)
            if not kind & NUMBERS:
                break
            kinds[text, cell], column = kind, 0 if column == columns - 1 else column + 1
            at += column == 0 and byte_at(data, at) == _RETURN
            is_parted = byte_at(data, at) == (_COMMA if column else _NEWLINE)
            at += is_parted
            fits[text] = cell == cells - 1 and at == lasts[text] - 1
            if not is_parted:
                break
    return fits
