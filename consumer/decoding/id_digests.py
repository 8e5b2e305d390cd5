"""BLAKE2b (RFC 7693) of many short ids at once. Saved states hold these digests, so they must equal `hashlib`'s."""

import numpy as np
from numpy.typing import NDArray

from consumer.decoding.json.tokens import Bytes
from detectors.common.arrays import Ints, compiled, inlined

LONGEST = 128
"""Bytes in an id: one block."""

_SIDE_BY_SIDE = 64
_START = np.array(
    [
        *(0x6A09E667F3BCC908, 0xBB67AE8584CAA73B, 0x3C6EF372FE94F82B, 0xA54FF53A5F1D36F1),
        *(0x510E527FADE682D1, 0x9B05688C2B3E6C1F, 0x1F83D9ABFB41BD6B, 0x5BE0CD19137E2179),
    ]
    * 2,
    np.uint64,
)
_START[0] ^= np.uint64(0x01010008)  # no key, and a digest of 8 bytes
_START[14] = ~_START[14]  # the last block
_ROUNDS = (
    *("0123456789abcdef", "ea489fd61c02b753", "b8c052fdae367194", "7931dcbe265a40f8", "905724afe1bc683d"),
    *("2c6a0b834d75fe19", "c51fed4a0763928b", "db7ec13950f4862a", "6fe9b308c2d714a5", "a2847615fb9e3cd0"),
)
_WORDS = np.array([[int(digit, 16) for digit in each] for each in _ROUNDS + _ROUNDS[:2]]).reshape(12, 8, 2)
_PLACES = np.array([int(digit, 16) for digit in "048c159d26ae37bf05af16bc278d349e"]).reshape(8, 4)

_Words = NDArray[np.uint64]


def of_lines(text: bytes) -> Ints | None:
    """Each line's digest as a signed big-endian number, or None if a line is too long."""
    data = np.frombuffer(text + b"\n", np.uint8)
    ends = np.flatnonzero(data == ord("\n"))
    sizes = np.diff(ends, prepend=-1) - 1
    return _digests(data, ends - sizes, sizes).view(">i8").astype(np.int64) if sizes.max() <= LONGEST else None


@inlined
def _rotated(word: np.uint64, bits: int) -> np.uint64:
    return word >> np.uint64(bits) | word << np.uint64(64 - bits)


@inlined
def _mix(a: _Words, b: _Words, c: _Words, d: _Words, message: _Words, first: int, second: int) -> None:
    for i in range(_SIDE_BY_SIDE):
        new_a = a[i] + b[i] + message[i]
        new_d = _rotated(d[i] ^ new_a, first)
        new_c = c[i] + new_d
        a[i], b[i], c[i], d[i] = new_a, _rotated(b[i] ^ new_c, second), new_c, new_d


@compiled
def _digests(data: Bytes, starts: Ints, sizes: Ints) -> _Words:
    digests = np.empty(len(starts), np.uint64)
    state, block = np.empty((16, _SIDE_BY_SIDE), np.uint64), np.empty((16, _SIDE_BY_SIDE), np.uint64)
    for first in range(0, len(starts), _SIDE_BY_SIDE):
        count = min(len(starts) - first, _SIDE_BY_SIDE)
        for word in range(16):
            for i in range(_SIDE_BY_SIDE):
                state[word, i], block[word, i] = _START[word], 0
        for i in range(count):
            state[12, i] ^= np.uint64(sizes[first + i])
            for at in range(sizes[first + i]):
                block[at >> 3, i] |= np.uint64(data[starts[first + i] + at]) << np.uint64(8 * (at & 7))
        for turn in range(12):
            for step in range(8):
                a, b = state[_PLACES[step, 0]], state[_PLACES[step, 1]]
                c, d = state[_PLACES[step, 2]], state[_PLACES[step, 3]]
                _mix(a, b, c, d, block[_WORDS[turn, step, 0]], 32, 24)
                _mix(a, b, c, d, block[_WORDS[turn, step, 1]], 16, 63)
        for i in range(count):
            digests[first + i] = _START[0] ^ state[0, i] ^ state[8, i]
    return digests
