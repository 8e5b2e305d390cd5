"""Betting on many kinds and sizes of change at once.

With g the payoffs of one bet, each statistic keeps a value v per bet, and is their weighted mean:

    Shiryaev-Roberts    v = (v + 1) g
    CUSUM               v = max(v, 1) g
    martingale          v = (v + woken) g, plus the capital that is still asleep

The first has mean n at step n and tops the second, which is all that the safe thresholds need. The third starts with
all its capital asleep, and wakes 1 / 8n of the rest at the n-th observation after calibration. So it is a martingale
that never loses much, and Ville's rule can still fire late in a model's life.

The mean is over bets on one stream of p-values. Those of different scores may not be averaged.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from detectors.common.arrays import Floats, Ints, State, compiled
from detectors.kernels.logarithm import log10
from detectors.kernels.simd import LANES, above, larger, load, spread, store, total
from detectors.martingales.bets import BETS, IDLE, SKIPPED, Bins, bins_of, log_payoffs, payoffs, weights
from detectors.martingales.evidence import CUSUM, MARTINGALE, SHIRYAEV_ROBERTS, Evidence

WAKING = 1 / 8

_COUNT = len(BETS)
assert _COUNT == LANES
_SHIFT = 300
_HIGH, _LOW = 2.0 ** (_SHIFT + 100), 2.0**100
_UP, _DOWN = 2.0**_SHIFT, 2.0**-_SHIFT
_SHIFT_LOG10 = _SHIFT * math.log10(2)

# An account is one statistic's memory: a value per bet, how often each was scaled down, and the martingale's clock.
_STEPS, _ASLEEP = 2 * _COUNT, 2 * _COUNT + 1


def new_accounts(count: int) -> Floats:
    accounts = np.zeros((count, _ASLEEP + 1))
    accounts[:, _ASLEEP] = 1.0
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
        """The step at which each account stood highest. Few need a logarithm for that."""
        steps = np.argmax(self.totals, axis=1)
        shifted = np.flatnonzero(self.shifts.max(axis=1))
        steps[shifted] = np.argmax(self.log10(shifted), axis=1)
        return np.asarray(steps)


def place_bets(
    bins: Bins, accounts: Floats, statistics: Ints, stakes: Floats, tolerance: float, with_leaders: bool = True
) -> tuple[Paths, Bins]:
    """Move each account along its row of `bins`, as the given statistic, with its row of `stakes` as weights.

    Also returns, for each step of a martingale above 1, the bet that has grown most.
    """
    totals, shifts = np.empty(bins.shape), np.empty(bins.shape)
    leaders = np.zeros(bins.shape if with_leaders else (0, 0), np.uint8)
    _bet(np.ascontiguousarray(bins), payoffs(tolerance), accounts, statistics, stakes, totals, shifts, leaders)
    return Paths(totals, shifts), leaders


def gain_log10(bins: Bins, stakes: Floats, tolerance: float) -> tuple[Floats, Bins]:
    """What the bets win together over each row of `bins` if all begin at its start, and the bet that wins most."""
    table = log_payoffs(tolerance)
    counts = np.array([np.bincount(row, minlength=len(table)) for row in bins]).reshape(-1, len(table))
    gains = np.where(stakes > 0, counts @ table, -np.inf)
    with np.errstate(divide="ignore"):
        together = np.logaddexp.reduce(gains + np.log(stakes), axis=1)
    return together / np.log(10), np.argmax(gains, axis=1).astype(np.uint8)


class Mixture:
    """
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
        """The martingale sleeps on, so that it wakes most where the stream meets the training data."""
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
def _bet(
    bins: Bins,
    table: Floats,
    accounts: Floats,
    statistics: Ints,
    stakes: Floats,
    totals: Floats,
    shifts: Floats,
    leaders: Bins,
) -> None:
    """A lane per bet. Each value is scaled by its own power of two, so none overflows or is lost beside a larger."""
    factors, high, end = np.empty((4, _COUNT)), spread(_HIGH), np.uint64(bins.shape[1])
    for row in range(len(bins)):
        account, statistic = accounts[row], statistics[row]
        steps, asleep, leader, i = account[_STEPS], account[_ASLEEP], 0, np.uint64(0)
        while i < end and bins[row, i] == IDLE and statistic == MARTINGALE:  # the same as below, only faster
            steps += 1
            asleep -= asleep * (WAKING / steps)
            totals[row, i], shifts[row, i] = asleep, 0.0
            i += np.uint64(1)
        while i < end:
            top = _rescale(account, stakes[row], factors)
            values, fresh, scales = load(account, 0), load(factors, 0), load(factors, _COUNT)
            strays = 0
            while i < end and not strays:
                place, woken, staked = bins[row, i], 1.0, 0.0
                if statistic == MARTINGALE and place != SKIPPED:
                    steps += 1
                    woken = asleep * (WAKING / steps)
                    asleep -= woken
                if place < SKIPPED:
                    values = larger(values, fresh) if statistic == CUSUM else values + spread(woken) * fresh
                    values = values * load(table, place * _COUNT)
                if place != IDLE:
                    staked = total(values * scales) if top > 0 else total(values)
                if top > 0 or staked > _HIGH:
                    strays = above(values, high) + above(load(factors, 2 * _COUNT), values)
                totals[row, i], shifts[row, i] = staked + asleep * (statistic == MARTINGALE), _SHIFT_LOG10 * top
                if len(leaders) and statistic == MARTINGALE and staked + asleep > 1:
                    growth = values * load(factors, 3 * _COUNT)
                    store(account, 0, growth)
                    if above(spread(account[leader]), growth) < _COUNT - 1:
                        leader = 0
                        for k in range(_COUNT):
                            leader = k if account[k] > account[leader] else leader
                    leaders[row, i] = leader
                i += np.uint64(1)
            store(account, 0, values)
        account[_STEPS], account[_ASLEEP] = steps, asleep


@compiled
def _rescale(account: Floats, stakes: Floats, factors: Floats) -> float:
    """Bring every value back within bounds. Returns how often the largest has been scaled down.

    `factors` gets, per bet: its fresh stake, its scale beside the largest, its lower bound, and its scale per stake.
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
        factors[0, k] = stakes[k] if scaled == 0 else 0.0  # else it would change no bit
        factors[1, k] = scale
        factors[2, k] = 0.0 if scaled == 0 else _LOW
        factors[3, k] = scale / stakes[k] if stakes[k] else 0.0
    return top
