"""The mixture's betting functions, tabulated over bins of the p-value.

They are our own, in place of the linear functions of the paper's equation (4). Write z for the normal quantile of a
p-value, so that z is standard normal on exchangeable data. Each bet is that z follows some other normal distribution.
It pays that distribution's probability of the p-value's bin over the bin's width, which has mean exactly 1 for a
uniform p-value, as section 2 requires. Bins narrow towards 0 and 1, where a large change puts its p-values.

Saved state refers to these bets and bins: changing one changes the state format.

>>> bool(np.allclose(np.diff(EDGES) @ payoffs(), 1))  # every bet's mean payoff
True
"""

from functools import lru_cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from detectors.common.arrays import Floats, compiled

Bins = NDArray[np.uint8]


class Bet(NamedTuple):
    """A normal alternative for z, and its relative weight in the mixture."""

    mean: float
    deviation: float
    weight: float
    reach: float = 1.0
    """The share of the observations that follow the alternative. The rest are unchanged."""

    @property
    def direction(self) -> str:
        if self.mean:
            return "up" if self.mean > 0 else "down"
        return "wider" if self.deviation > 1 else "narrower"


# A bet must win an extra ln(1 / weight) of log capital to make up for its weight. That delays an alarm most where the
# gain per step is small, or where ranking hides much of the change, as with a wider spread. So those bets weigh more.
_UPWARD = (
    *(Bet(0.0625, 1, 1), Bet(0.125, 1, 1), Bet(0.25, 1, 4), Bet(0.5, 1, 2), Bet(0.8, 1, 2), Bet(1.3, 1, 1)),
    *(Bet(2, 1, 1), Bet(2.7, 0.6, 2)),  # most scores beyond most earlier ones
    *(Bet(0.7, 1.4, 1), Bet(0.5, 0.65, 1), Bet(1.2, 0.5, 1)),  # skewed or bounded scores move and change shape
    Bet(0.7, 0.35, 2, reach=0.4),  # heavy tails stay as they are while the middle moves
    Bet(3, 0.5, 1, reach=0.1),  # outliers
)
_SPREAD = (Bet(0, 0.2, 1), Bet(0, 0.5, 2), Bet(0, 0.75, 1), Bet(0, 1.25, 1), Bet(0, 1.5, 10), Bet(0, 1.9, 9))
BETS = (*_UPWARD, *(bet._replace(mean=-bet.mean) for bet in _UPWARD), *_SPREAD)

HELD_BACK = 0.001
"""The share of its capital that every bet leaves unstaked, so that no single observation wipes out the evidence."""

_OCTAVES, _BITS = 20, 2
_HALF = (_OCTAVES << _BITS) + 1
_LOWER_EDGES = [0.0, *(2.0 ** ((i >> _BITS) - _OCTAVES - 1) * (1 + i % 2**_BITS / 2**_BITS) for i in range(_HALF))]
EDGES = np.array([*_LOWER_EDGES, *(1 - edge for edge in reversed(_LOWER_EDGES[:-1]))])
BINS = len(EDGES) - 1
_NORMAL_EDGES = [NormalDist().inv_cdf(edge) for edge in EDGES[1:-1].tolist()]

SKIPPED, IDLE = BINS, BINS + 1
"""Codes in place of a bin. `SKIPPED`: the observation has no such score. `IDLE`: it has one that is not bet on."""


def bins_of(p_values: Floats) -> Bins:
    """Each p-value's bin, or `SKIPPED` for NaN. It is read from the exponent and top mantissa bits of min(p, 1 - p)."""
    bins = np.empty(p_values.shape, np.uint8)
    bin_each(p_values.ravel(), bins.reshape(-1))
    return bins


@compiled
def bin_each(p_values: Floats, bins: Bins) -> None:
    """The kernel of `bins_of`."""
    for i in range(len(p_values)):
        p = p_values[i]
        rounded: int = np.float64(p if p < 0.5 else 1 - p).view(np.int64) >> (52 - _BITS)  # type: ignore[assignment]
        inward = min(max(rounded - ((1022 - _OCTAVES) << _BITS) + 1, 0), _HALF - 1)
        bins[i] = inward if p < 0.5 else BINS - 1 - inward if p >= 0.5 else SKIPPED


def weights(on_spread: bool = True) -> Floats:
    """The bets' weights, summing to 1. Without `on_spread`, the bets on the spread alone get none."""
    chosen = np.array([bet.weight * (on_spread or bet.mean != 0) for bet in BETS], np.float64)
    return np.asarray(chosen / chosen.sum())


def _chances(mean: float, deviation: float) -> Floats:
    """Each bin's probability when z follows this normal distribution."""
    law = NormalDist(mean, deviation)
    return np.diff([0.0, *map(law.cdf, _NORMAL_EDGES), 1.0])


def _fair_payoffs(bet: Bet) -> Floats:
    stake = bet.reach * (1 - HELD_BACK)
    return np.asarray(1 - stake + stake * _chances(bet.mean, bet.deviation) / np.diff(EDGES))


@lru_cache
def payoffs(tolerance: float = 0.0) -> Floats:
    """The factor by which each bet multiplies its capital in each bin, of shape (bins, bets).

    With a `tolerance`, each bet is divided by its largest mean payoff when z moves by up to that much, or when its
    deviation grows or shrinks by up to that share. So no bet gains from such a change, and none pays more than before.
    """
    fair = np.column_stack([_fair_payoffs(bet) for bet in BETS])
    if not tolerance:
        return fair
    steps = np.linspace(-1, 1, 41).tolist()
    laws = [law for step in steps for law in ((step * tolerance, 1.0), (0.0, (1 + tolerance) ** step))]
    means = np.array([_chances(*law) for law in laws]) @ fair
    return np.asarray(fair / np.maximum(means.max(axis=0), 1))


def log_payoffs(tolerance: float) -> Floats:
    """The natural logarithm of `payoffs`, with a row of zeros each for `SKIPPED` and `IDLE`."""
    return np.pad(np.log(payoffs(tolerance)), ((0, 2), (0, 0)))


def normal_scores(bins: Bins) -> Floats:
    """The z in the middle of each bin, and NaN for what is no bin."""
    middles = map(NormalDist().inv_cdf, ((EDGES[:-1] + EDGES[1:]) / 2).tolist())
    return np.asarray(np.array([*middles, np.nan, np.nan])[bins])
