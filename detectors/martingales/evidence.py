"""The evidence that alarm rules read: the martingale, and the CUSUM and Shiryaev-Roberts statistics on top of it.

The last two are the paper's equations (6) and (7). All are kept as log10, so that none can underflow or overflow.
"""

import math
from typing import NamedTuple

import numpy as np

from detectors.common.arrays import Floats, State, compiled
from detectors.kernels.logarithm import log10

MARTINGALE, CUSUM, SHIRYAEV_ROBERTS = range(3)

_HUGE_LOG10 = 100.0
_HUGE = 10.0**_HUGE_LOG10


class Evidence(NamedTuple):
    """One fold's evidence against exchangeability. All three are 0 until the first bet."""

    martingale_log10: float = 0.0
    cusum_log10: float = 0.0
    shiryaev_roberts_log10: float = 0.0


class Statistics:
    """The capital S_n, the CUSUM statistic max S_n / S_i and the Shiryaev-Roberts statistic sum S_n / S_i.

    The last two follow the recursions in the paper's appendix B.

    >>> 10 ** Statistics().update(np.array([0.5, 2.0, 2.0]))[:, -1]
    array([2., 4., 8.])
    """

    def __init__(self) -> None:
        self._values = np.zeros(4)  # the three logarithms, then the Shiryaev-Roberts statistic itself

    @property
    def evidence(self) -> Evidence:
        return Evidence(*self._values[:3].tolist())

    def update(self, growth: Floats) -> Floats:
        """Apply the growth factors S_n / S_(n-1). Returns the statistics after each, as log10, of shape (3, steps)."""
        path, factors = _accumulate(growth, log10(growth), self._values)
        path[SHIRYAEV_ROBERTS] += log10(factors)
        if len(growth):
            self._values[:3] = path[:, -1]
        return path

    def state(self) -> State:
        return {"values": self._values.copy()}

    def load_state(self, state: State) -> None:
        self._values = np.array(state["values"], np.float64).reshape(4)


@compiled
def _accumulate(growth: Floats, steps: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Run the recursions. Returns the path, and factors whose log10 the caller adds to its Shiryaev-Roberts row.

    That keeps the logarithm out of this sequential loop, so that it can be vectorised.
    """
    path, factors = np.empty((3, len(growth))), np.empty(len(growth))
    capital, cusum, roberts_log10, roberts = values[0], values[1], values[2], values[3]
    huge = roberts_log10 > _HUGE_LOG10
    for i in range(len(growth)):
        capital += steps[i]
        cusum = max(cusum, 0.0) + steps[i]
        if huge:
            # At this size the recursion's + 1 is lost in rounding, so it is enough to update the logarithm.
            roberts_log10, factor = roberts_log10 + steps[i], 1.0
            roberts = _HUGE if roberts_log10 > _HUGE_LOG10 else 10.0**roberts_log10
        else:
            roberts = growth[i] * (roberts + 1.0)
            roberts_log10, factor = (math.log10(roberts), 1.0) if roberts > _HUGE else (0.0, roberts)
        huge = roberts_log10 > _HUGE_LOG10
        path[MARTINGALE, i], path[CUSUM, i], path[SHIRYAEV_ROBERTS, i] = capital, cusum, roberts_log10
        factors[i] = factor
    values[3] = roberts
    return path, factors
