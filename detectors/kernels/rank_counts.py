"""Rank counts: smoothed conformal p-values, the paper's equation (1), from the number of scores in each cell."""

import numpy as np

from detectors.common.arrays import Floats, Ints, compiled
from detectors.kernels.simd import LANES, load, store

_BITS = np.uint64(LANES.bit_length() - 1)
_LANE = np.uint64(LANES - 1)
_BLOCK = 2**15 - 1
_LATER = np.triu(np.ones((LANES, LANES), np.int16), 1)


@compiled
def rank(cells: Ints, thetas: Floats, counts: Ints, p_values: Floats) -> None:
    """Add each score's cell to `counts` in turn, and write its p-value. A cell of -1 is skipped, and gets NaN.

    A p-value needs the number of earlier scores in lower cells. For the scores before the current block, that is one
    cumulative sum per block. The block's own scores go into a three-level tree of prefix sums, with `LANES` entries per
    node. Each entry counts the scores to its left in its node, so a score takes one vector addition per level.
    """
    if len(counts) > LANES**3:
        raise ValueError("too many cells")
    size = len(counts) + LANES
    below = np.empty(size, np.int64)
    fine, middle, coarse = np.empty(size, np.int16), np.empty(size // LANES + LANES, np.int16), _LATER[0].copy()
    for first in range(0, len(cells), _BLOCK):
        fine[:], middle[:], coarse[:], ranked = 0, 0, 0, 0
        for k in range(len(counts)):
            below[k] = ranked
            ranked += counts[k]
        for i in range(np.uint64(first), np.uint64(min(first + _BLOCK, len(cells)))):
            p_value = np.nan
            if cells[i] >= 0:
                cell = np.uint64(cells[i])
                if len(counts) <= 2:
                    smaller = counts[0] * cells[i]
                else:
                    group, top = cell >> _BITS, cell >> _BITS >> _BITS
                    smaller = below[cell] + fine[cell] + middle[group]
                    store(fine, cell & ~_LANE, load(fine, cell & ~_LANE) + load(_LATER, (cell & _LANE) << _BITS))
                    store(middle, top << _BITS, load(middle, top << _BITS) + load(_LATER, (group & _LANE) << _BITS))
                    if len(counts) > LANES**2:
                        smaller += coarse[top]
                        store(coarse, 0, load(coarse, 0) + load(_LATER, top << _BITS))
                counts[cell] += 1
                ranked += 1
                p_value = (smaller + thetas[i] * counts[cell]) / ranked
            p_values[i] = p_value
