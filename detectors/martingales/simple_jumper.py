"""The Simple Jumper betting martingale, Algorithm 1 of the paper."""

from statistics import NormalDist

import numpy as np

from detectors.common.arrays import Floats, State, compiled

JUMP_RATE = 0.01


class SimpleJumper:
    """Splits its capital over the betting functions 1 + e (p - 1/2), for e = -1, 0, 1: the paper's equation (4).

    At each step, 1% of the capital is redistributed evenly among them. Only the shares of the capital are kept, so
    nothing can underflow. The `tolerance` is our own addition: each step's growth is divided by its largest mean under
    a shift of that many standard deviations.

    >>> SimpleJumper().update(np.array([1.0, 1.0, 1.0])).round(3)
    array([1.   , 1.165, 1.282])
    """

    def __init__(self, tolerance: float = 0.0) -> None:
        self._tolerated_shift = NormalDist().cdf(tolerance / 2**0.5) - 0.5
        self._shares = np.full(3, 1 / 3)

    def update(self, p_values: Floats) -> Floats:
        """The growth S_n / S_(n-1) at each step."""
        return _bet(p_values, self._shares, self._tolerated_shift)

    def state(self) -> State:
        return {"shares": self._shares.copy()}

    def load_state(self, state: State) -> None:
        self._shares = np.array(state["shares"], np.float64).reshape(3)


@compiled
def _bet(p_values: Floats, shares: Floats, tolerated_shift: float) -> Floats:
    growth = np.empty(len(p_values))
    small, none, large = shares[0], shares[1], shares[2]
    for i in range(len(p_values)):
        centred, discount = p_values[i] - 0.5, 1 + (1 - JUMP_RATE) * abs(large - small) * tolerated_shift
        small = ((1 - JUMP_RATE) * small + JUMP_RATE / 3) * (1 - centred)
        none = (1 - JUMP_RATE) * none + JUMP_RATE / 3
        large = ((1 - JUMP_RATE) * large + JUMP_RATE / 3) * (1 + centred)
        total = small + none + large
        small, none, large = small / total, none / total, large / total
        growth[i] = total / discount
    shares[0], shares[1], shares[2] = small, none, large
    return growth
