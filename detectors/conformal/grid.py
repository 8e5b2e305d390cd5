"""A fixed, order-preserving grid that rounds conformity scores, so that they can be counted per cell and not stored.

The grid is our own addition to the paper's equation (1), which needs every earlier score. A score's distance from the
centre is rounded like a low-precision float: to 7 mantissa bits within a factor of 64 of the scale, and to 2 bits for
64 more powers of two on either side. A rounded score is just another conformity score, so its p-values are exactly
uniform (Proposition 1) as long as the grid does not depend on any score that is ranked.

Saved counts refer to these cells: changing a constant here changes the state format.

>>> low, middle, close, high = Grid(centre=0.0, exponent=0).cells(np.array([-1.0, 1.0, 1.001, 1.01])).tolist()
>>> low < middle == close < high
True
"""

from dataclasses import dataclass

import numpy as np

from detectors.common.arrays import Floats, Ints, compiled

CENTRING_SCORES = 16

_FINE_BITS = 7
_COARSE_SHIFT = _FINE_BITS - 2
_FINE = 6 << _FINE_BITS
_COARSE = 64 << 2
_SIDE = 2 * (_FINE + _COARSE) - 1
CELLS = 2 * _SIDE + 1


@dataclass(frozen=True)
class Grid:
    centre: float
    exponent: int
    """The scale is 2 ** exponent."""

    @classmethod
    def around(cls, scores: Floats) -> "Grid":
        """Centre on the middle one of `scores`, and take the scale from a typical distance to it."""
        centre = float(np.sort(scores)[len(scores) // 2])
        distances = np.sort(np.abs(scores / 2 - centre / 2))  # halved, so that no difference overflows
        distances = distances[distances > 0]
        scale = distances[len(distances) // 2] if len(distances) else abs(centre) or 1.0
        return cls(centre, int(np.frexp(scale)[1]))

    def cells(self, scores: Floats) -> Ints:
        """Each score's cell, from 0 to CELLS - 1. A larger score never gets a smaller cell."""
        return _cells(scores, self.centre, self.exponent)


@compiled
def _cells(scores: Floats, centre: float, exponent: int) -> Ints:
    offsets = scores - centre
    bits = offsets.view(np.int64)
    dropped = 52 - _FINE_BITS
    origin = (exponent + 1023) << _FINE_BITS
    cells = np.empty(len(scores), np.int64)
    for i in range(len(scores)):
        # Rounding to nearest keeps round numbers away from the cells' edges.
        step = (((bits[i] & 0x7FFF_FFFF_FFFF_FFFF) + (1 << (dropped - 1))) >> dropped) - origin
        fine = min(max(step, -_FINE), _FINE)
        step = fine + ((step - fine) >> _COARSE_SHIFT)
        distance = min(max(step + _FINE + _COARSE, 1), _SIDE)
        cells[i] = _SIDE + distance * (int(offsets[i] > 0) - int(offsets[i] < 0))
    return cells
