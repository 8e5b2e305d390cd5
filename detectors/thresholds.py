"""Thresholds at which one fold raises a false alarm with probability at most 1% in its lifespan.

A martingale also bets on its calibration scores, so a threshold must cover `lifespan + calibration_size` steps.
"""

import math
from typing import Literal, NamedTuple

from detectors.betting import SIMPLE_JUMPER

RISK = 0.01


class Threshold(NamedTuple):
    value: float
    source: Literal["simulated", "safe bound"]


class Simulated(NamedTuple):
    """Thresholds whose 99.9% Clopper-Pearson interval for a false alarm within `steps` steps lies below `RISK`."""

    steps: int
    cusum: float
    barrier: float


SIMULATED: dict[str, list[Simulated]] = {
    SIMPLE_JUMPER: [Simulated(1_050_000, 4e5, 4.0)],
}


def cusum_threshold(lifespan: int, calibration_size: int, betting: str) -> Threshold:
    """The safe bound holds for any martingale: P(CUSUM reaches f within n steps) <= n / f."""
    steps = lifespan + calibration_size
    return _lowest(steps / RISK, [row.cusum for row in _covering(steps, betting)])


def barrier_threshold(lifespan: int, calibration_size: int, betting: str) -> Threshold:
    """The safe bound is Chow's inequality for the Shiryaev-Roberts statistic, which has mean n and tops the CUSUM.

    It gives P(CUSUM reaches c n in any `lifespan` consecutive steps) <= (1 + ln lifespan) / c.
    """
    simulated = [row.barrier for row in _covering(lifespan + calibration_size, betting)]
    return _lowest(float(math.ceil((1 + math.log(lifespan)) / RISK)), simulated)


def _covering(steps: int, betting: str) -> list[Simulated]:
    return [row for row in SIMULATED.get(betting, []) if row.steps >= steps]


def _lowest(safe: float, simulated: list[float]) -> Threshold:
    return min([Threshold(safe, "safe bound"), *(Threshold(value, "simulated") for value in simulated)])
