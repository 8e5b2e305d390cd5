"""CUSUM and barrier thresholds at which one fold raises a false alarm with probability at most 1% in its lifespan.

The paper finds them by simulating Simple Jumper (section 5, table 2; appendix A, table 3). Where no simulation applies,
we use a bound of our own that holds for any betting: see `safe_scale`. A martingale also bets on its calibration
scores, so a threshold must cover `lifespan + calibration_size` steps.

>>> threshold_for(Cusum, lifespan=10**6, calibration_size=1000, betting="simple-jumper")
Threshold(value=400000.0, source='simulated')
"""

import math
from typing import Literal, NamedTuple

from detectors.alarms.rules import Barrier, Cusum
from detectors.martingales.betting import SIMPLE_JUMPER

RISK = 0.01


class Threshold(NamedTuple):
    value: float
    source: Literal["simulated", "safe bound"]


class Simulated(NamedTuple):
    """Thresholds that simulated paths reach within `steps` steps less often than `RISK`."""

    steps: int
    cusum: float
    barrier: float


SIMULATED: dict[str, list[Simulated]] = {
    SIMPLE_JUMPER: [
        Simulated(1_200, 420.0, 1.2),
        Simulated(2_200, 820.0, 1.4),
        Simulated(3_000, 1_200.0, 1.5),
        Simulated(4_000, 1_500.0, 1.6),
        Simulated(7_000, 2_700.0, 1.8),
        Simulated(12_000, 4_700.0, 2.1),
        Simulated(22_000, 8_600.0, 2.3),
        Simulated(32_000, 13_000.0, 2.4),
        Simulated(52_500, 21_000.0, 2.6),
        Simulated(105_000, 42_000.0, 2.9),
        Simulated(210_000, 82_000.0, 3.1),
        Simulated(315_000, 130_000.0, 3.3),
        Simulated(525_000, 210_000.0, 3.5),
        Simulated(1_050_000, 4e5, 4.0),
    ],
}
"""The last row holds the paper's thresholds. The others are the lowest whose 99.9% Clopper-Pearson interval lies
within `RISK` on the 100,000 paths of `benchmarks/reproduce_paper.py`. docs/method/thresholds.md has the intervals.
"""


def threshold_for(
    kind: type[Cusum | Barrier], lifespan: int, calibration_size: int, betting: str, share: float = 1.0
) -> Threshold:
    """The lowest threshold known to have a false-alarm probability of at most `share * RISK`."""
    safe = Threshold(float(math.ceil(safe_scale(kind, lifespan, calibration_size) / (share * RISK))), "safe bound")
    rows = [row for row in SIMULATED.get(betting, []) if row.steps >= lifespan + calibration_size and share >= 1]
    return min([safe, *(Threshold(row.cusum if kind is Cusum else row.barrier, "simulated") for row in rows)])


def safe_scale(kind: type[Cusum | Barrier], lifespan: int, calibration_size: int) -> float:
    """The constant K in the safe bound P(one fold's false alarm) <= K / threshold, which holds for any betting.

    The Shiryaev-Roberts statistic has mean n at step n and is never below the CUSUM statistic. So

        P(CUSUM reaches f within n steps) <= n / f                                         by Doob's inequality
        P(CUSUM reaches c n in any `lifespan` consecutive steps) <= (1 + ln lifespan) / c  by Chow's
    """
    return lifespan + calibration_size if kind is Cusum else 1 + math.log(lifespan)
