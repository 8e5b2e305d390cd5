"""Keeping tied scores tied when predictions pick up rounding errors, as when they begin to pass through float32.

The score grid rounds such errors away, except at its centre, where its cells are finest.
"""

from dataclasses import dataclass, field

import numpy as np

from detectors.common.arrays import Floats
from detectors.conformal.grid import CENTRING_SCORES

_ROUNDING = 2.0**-21  # of the prediction: eight times float32's
_NEAR = 2.0**-10  # of the usual distance between the scores


@dataclass
class Ties:
    """It learns only from the scores that place the grid, which are never ranked."""

    first: list[float] = field(default_factory=list)
    size: float = 0.0
    """The size of the largest prediction among them."""
    centre: float = 0.0
    radius: float = 0.0

    def restore(self, scores: Floats, predictions: Floats) -> Floats:
        """The scores of one fold, with those that are nearly at the centre put there."""
        if placing := min(CENTRING_SCORES - len(self.first), len(scores)):
            self.first = [*self.first, *scores[:placing].tolist()]
            self.size = max(self.size, float(np.nan_to_num(np.abs(predictions[:placing])).max()))
            self._place()
        if not self.radius:
            return scores
        is_near = np.abs(scores - self.centre) <= self.radius
        is_near[:placing] = False
        return np.where(is_near, self.centre, scores)

    def _place(self) -> None:
        scores = np.sort(self.first)
        if len(scores) == CENTRING_SCORES and np.diff(scores).min() <= _ROUNDING * np.ptp(scores):
            self.centre = float(scores[len(scores) // 2])
            distances = np.sort(np.abs(scores - self.centre))
            apart = distances[distances > _ROUNDING * self.size]
            self.radius = float(_NEAR * apart[len(apart) // 4] if len(apart) else _ROUNDING * self.size)
