"""The mixture betting: a weighted mean of bets on many kinds and sizes of change.

It is our own alternative to Simple Jumper, built on the recursions of the paper's appendix B. With g a bet's payoff,
each statistic keeps a value v per bet, and is their weighted mean:

    Shiryaev-Roberts    v = (v + 1) g
    CUSUM               v = max(v, 1) g
    martingale          v = (v + released) g, plus the capital that is still in reserve

The first has mean n at step n and is never below the second, which is all that the safe thresholds need. The third
starts with all its capital in reserve, and releases 1 / (8n) of what is left at the n-th observation after calibration.
So it never loses much, and the Ville rule can still raise an alarm late in a model's life.

The mean is over bets on one stream of p-values. The martingales of different scores may not be averaged.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from detectors.common.arrays import Floats, Ints, State, compiled
from detectors.kernels.logarithm import log10
from detectors.kernels.simd import LANES, above, larger, load, spread, store, total
from detectors.martingales.bets import BETS, IDLE, SKIPPED, Bins, bins_of, log_payoffs, payoffs, weights
from detectors.martingales.evidence import CUSUM, MARTINGALE, SHIRYAEV_ROBERTS, Evidence

RELEASE_RATE = 1 / 8

_COUNT = len(BETS)
assert _COUNT == LANES
_SHIFT = 300
_HIGH, _LOW = 2.0 ** (_SHIFT + 100), 2.0**100
_UP, _DOWN = 2.0**_SHIFT, 2.0**-_SHIFT
_SHIFT_LOG10 = _SHIFT * math.log10(2)

# An account is one statistic's state, as a row: a value per bet, how many times each value was scaled down, and then
# the martingale's step count and reserve.
_STEPS, _RESERVE = 2 * _COUNT, 2 * _COUNT + 1


def new_accounts(count: int) -> Floats:
    accounts = np.zeros((count, _RESERVE + 1))
    accounts[:, _RESERVE] = 1.0
    return accounts


class Paths(NamedTuple):
    """Each account's statistic after each step, which is `totals` times 10 to the `shifts`."""

    totals: Floats
    shifts: Floats

    def log10(self, index: Any = ...) -> Floats:
        logs = log10(self.totals[index])
        logs += self.shifts[index]
        return logs

    def highest(self) -> Ints:
        """The step at which each account's statistic peaked. Only accounts that were rescaled need a logarithm."""
        steps = np.argmax(self.totals, axis=1)
        shifted = np.flatnonzero(self.shifts.max(axis=1))
        steps[shifted] = np.argmax(self.log10(shifted), axis=1)
        return np.asarray(steps)


def place_bets(
    bins: Bins, accounts: Floats, statistics: Ints, stakes: Floats, tolerance: float, with_leaders: bool = True
) -> tuple[Paths, Bins]:
    """Update each account in place by betting on its row of `bins`, with its statistic and its `stakes` as weights.

    Also returns, for each step of a martingale above 1, the bet that has grown most.
    """
    totals, shifts = np.empty(bins.shape), np.empty(bins.shape)
    leaders = np.zeros(bins.shape if with_leaders else (0, 0), np.uint8)
    bet_kernel(np.ascontiguousarray(bins), payoffs(tolerance), accounts, statistics, stakes, totals, shifts, leaders)
    return Paths(totals, shifts), leaders


def gain_log10(bins: Bins, stakes: Floats, tolerance: float) -> tuple[Floats, Bins]:
    """Per row of `bins`, the log10 of the mixture's capital if all of it is bet from the start, and the best bet."""
    table = log_payoffs(tolerance)
    counts = np.array([np.bincount(row, minlength=len(table)) for row in bins]).reshape(-1, len(table))
    gains = np.where(stakes > 0, counts @ table, -np.inf)
    with np.errstate(divide="ignore"):
        together = np.logaddexp.reduce(gains + np.log(stakes), axis=1)
    return together / np.log(10), np.argmax(gains, axis=1).astype(np.uint8)


def cusum_and_roberts_log10(bins: Bins, tolerance: float) -> tuple[float, float]:
    """The CUSUM and Shiryaev-Roberts statistics after betting on these binned p-values alone."""
    if (bins == SKIPPED).all():
        return 0.0, 0.0
    statistics = np.array([CUSUM, SHIRYAEV_ROBERTS])
    stakes = np.tile(weights(), (2, 1))
    paths, _ = place_bets(np.tile(bins, (2, 1)), new_accounts(2), statistics, stakes, tolerance, with_leaders=False)
    cusum, roberts = paths.log10(np.s_[:, -1]).tolist()
    return cusum, roberts


class Mixture:
    """The `Betting` that keeps all three statistics of the mixture for one stream of p-values.

    >>> mixture = Mixture()
    >>> mixture.update(np.full(4, 0.999))[SHIRYAEV_ROBERTS].round(1)
    array([1. , 2.9, 5.1, 7.2])
    """

    _STATISTICS = np.array([MARTINGALE, CUSUM, SHIRYAEV_ROBERTS])
    _STAKES = np.tile(weights(), (3, 1))

    def __init__(self, tolerance: float = 0.0) -> None:
        self._tolerance = tolerance
        self._accounts = new_accounts(3)
        self.evidence = Evidence()

    def calibrate(self, p_values: Floats) -> None:
        """Update CUSUM and Shiryaev-Roberts only. The martingale keeps its capital for the start of the stream."""
        self.update(p_values)
        self._accounts[MARTINGALE] = new_accounts(1)
        self.evidence = self.evidence._replace(martingale_log10=0.0)

    def update(self, p_values: Floats) -> Floats:
        bins = bins_of(p_values)[None].repeat(3, axis=0)
        paths, _ = place_bets(bins, self._accounts, self._STATISTICS, self._STAKES, self._tolerance, with_leaders=False)
        path = paths.log10()
        if len(p_values):
            self.evidence = Evidence(*path[:, -1].tolist())
        return path

    def state(self) -> State:
        return {"accounts": self._accounts.copy(), "evidence": list(self.evidence)}

    def load_state(self, state: State) -> None:
        self._accounts = np.array(state["accounts"], np.float64).reshape(self._accounts.shape)
        self.evidence = Evidence(*state["evidence"])


@compiled
def bet_kernel(
    bins: Bins,
    table: Floats,
    accounts: Floats,
    statistics: Ints,
    stakes: Floats,
    totals: Floats,
    shifts: Floats,
    leaders: Bins,
) -> None:
    """The kernel of `place_bets`, with one SIMD lane per bet.

    Each value is scaled by its own power of two, so that none overflows or is lost beside a larger one.
    """
    factors, high, end = np.empty((4, _COUNT)), spread(_HIGH), np.uint64(bins.shape[1])
    for row in range(len(bins)):
        account, statistic = accounts[row], statistics[row]
        steps, reserve, leader, i = account[_STEPS], account[_RESERVE], 0, np.uint64(0)
        while i < end and bins[row, i] == IDLE and statistic == MARTINGALE:  # a fast path for the loop below
            steps += 1
            reserve -= reserve * (RELEASE_RATE / steps)
            totals[row, i], shifts[row, i] = reserve, 0.0
            i += np.uint64(1)
        while i < end:
            top = _rescale(account, stakes[row], factors)
            values, fresh, scales = load(account, 0), load(factors, 0), load(factors, _COUNT)
            out_of_range = 0
            while i < end and not out_of_range:
                place, released, staked = bins[row, i], 1.0, 0.0
                if statistic == MARTINGALE and place != SKIPPED:
                    steps += 1
                    released = reserve * (RELEASE_RATE / steps)
                    reserve -= released
                if place < SKIPPED:
                    values = larger(values, fresh) if statistic == CUSUM else values + spread(released) * fresh
                    values = values * load(table, place * _COUNT)
                if place != IDLE:
                    staked = total(values * scales) if top > 0 else total(values)
                if top > 0 or staked > _HIGH:
                    out_of_range = above(values, high) + above(load(factors, 2 * _COUNT), values)
                totals[row, i], shifts[row, i] = staked + reserve * (statistic == MARTINGALE), _SHIFT_LOG10 * top
                if len(leaders) and statistic == MARTINGALE and staked + reserve > 1:
                    growth = values * load(factors, 3 * _COUNT)
                    store(account, 0, growth)
                    if above(spread(account[leader]), growth) < _COUNT - 1:
                        leader = 0
                        for k in range(_COUNT):
                            leader = k if account[k] > account[leader] else leader
                    leaders[row, i] = leader
                i += np.uint64(1)
            store(account, 0, values)
        account[_STEPS], account[_RESERVE] = steps, reserve


@compiled
def _rescale(account: Floats, stakes: Floats, factors: Floats) -> float:
    """Rescale the values that have left their range. Returns how many times the largest has been scaled down.

    `factors` gets, per bet: its stake for new capital, its scale relative to the largest, its lower bound, and that
    scale over its stake.
    """
    top = 0.0
    for k in range(_COUNT):
        if account[k] > _HIGH:
            account[k] *= _DOWN
            account[_COUNT + k] += 1
        elif account[k] < _LOW and account[_COUNT + k] > 0:
            account[k] *= _UP
            account[_COUNT + k] -= 1
        top = max(top, account[_COUNT + k])
    for k in range(factors.shape[1]):
        scaled = account[_COUNT + k]
        scale = 1.0 if scaled == top else _DOWN if scaled == top - 1 else 0.0
        factors[0, k] = stakes[k] if scaled == 0 else 0.0  # beside a scaled value it would be lost in rounding
        factors[1, k] = scale
        factors[2, k] = 0.0 if scaled == 0 else _LOW
        factors[3, k] = scale / stakes[k] if stakes[k] else 0.0
    return top
