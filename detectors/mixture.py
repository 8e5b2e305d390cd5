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

import numpy as np

from detectors.arrays import Floats, Ints, State, compiled_loosely
from detectors.bets import BETS, IDLE, SKIPPED, Bins, bins_of, log_payoffs, payoffs, weights
from detectors.evidence import CUSUM, MARTINGALE, SHIRYAEV_ROBERTS, Evidence

WAKING = 1 / 8

_COUNT = len(BETS)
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


def place_bets(bins: Bins, accounts: Floats, statistics: Ints, stakes: Floats, tolerance: float) -> tuple[Floats, Bins]:
    """Move each account along its row of `bins`, as the given statistic, with its row of `stakes` as weights.

    Returns each step's statistic as log10, and for a martingale above 1 the bet that has grown most.
    """
    totals, shifts, leaders = np.empty(bins.shape), np.empty(bins.shape), np.zeros(bins.shape, np.uint8)
    _bet(np.ascontiguousarray(bins), payoffs(tolerance), accounts, statistics, stakes, totals, shifts, leaders)
    return np.log10(totals) + _SHIFT_LOG10 * shifts, leaders


def gain_log10(bins: Bins, stakes: Floats, tolerance: float) -> tuple[Floats, Bins]:
    """What the bets win together over each row of `bins` if all begin at its start, and the bet that wins most."""
    table = log_payoffs(tolerance)
    counts = np.array([np.bincount(row, minlength=len(table)) for row in bins]).reshape(-1, len(table))
    gains = np.where(stakes > 0, counts @ table, -np.inf)
    with np.errstate(divide="ignore"):
        total = np.logaddexp.reduce(gains + np.log(stakes), axis=1)
    return total / np.log(10), np.argmax(gains, axis=1).astype(np.uint8)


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
        bins = np.tile(bins_of(p_values), (3, 1))
        path, _ = place_bets(bins, self._accounts, self._STATISTICS, self._STAKES, self._tolerance)
        if len(p_values):
            self.evidence = Evidence(*path[:, -1].tolist())
        return path

    def state(self) -> State:
        return {"accounts": self._accounts.copy(), "evidence": list(self.evidence)}

    def load_state(self, state: State) -> None:
        self._accounts = np.array(state["accounts"], np.float64).reshape(self._accounts.shape)
        self.evidence = Evidence(*state["evidence"])


@compiled_loosely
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
    """Each value is scaled by its own power of two, so none overflows and none is lost beside a larger one."""
    values, fresh, scales = np.empty(_COUNT), np.empty(_COUNT), np.empty(_COUNT)
    for row in range(len(bins)):
        account, statistic = accounts[row], statistics[row]
        steps, asleep = account[_STEPS], account[_ASLEEP]
        for k in range(_COUNT):
            values[k] = account[k]
        top, total = 1.0, 0.0
        for i in range(bins.shape[1]):
            if top > 0 or total > _HIGH:
                top = 0.0
                for k in range(_COUNT):
                    if values[k] > _HIGH:
                        values[k] *= _DOWN
                        account[_COUNT + k] += 1
                    elif values[k] < _LOW and account[_COUNT + k] > 0:
                        values[k] *= _UP
                        account[_COUNT + k] -= 1
                    top = max(top, account[_COUNT + k])
                for k in range(_COUNT):
                    behind = top - account[_COUNT + k]
                    scales[k] = 1.0 if behind == 0 else _DOWN if behind == 1 else 0.0
                    fresh[k] = stakes[row, k] if account[_COUNT + k] == 0 else 0.0  # else it would change no bit
            place, woken = bins[row, i], 1.0
            if statistic == MARTINGALE and place != SKIPPED:
                steps += 1
                woken = asleep * (WAKING / steps)
                asleep -= woken
            total = 0.0
            if place == IDLE:
                pass
            elif place == SKIPPED:
                for k in range(_COUNT):
                    total += values[k] * scales[k]
            elif statistic == CUSUM:
                for k in range(_COUNT):
                    values[k] = (values[k] if values[k] > fresh[k] else fresh[k]) * table[place, k]
                    total += values[k] * scales[k]
            else:
                for k in range(_COUNT):
                    values[k] = (values[k] + woken * fresh[k]) * table[place, k]
                    total += values[k] * scales[k]
            totals[row, i], shifts[row, i] = total + asleep * (statistic == MARTINGALE), top
            if statistic == MARTINGALE and total + asleep > 1:
                most = 0.0
                for k in range(_COUNT):
                    if values[k] * scales[k] > most * stakes[row, k]:
                        most, leaders[row, i] = values[k] * scales[k] / stakes[row, k], k
        for k in range(_COUNT):
            account[k] = values[k]
        account[_STEPS], account[_ASLEEP] = steps, asleep
