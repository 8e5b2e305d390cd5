"""Estimating the change point after an alarm.

A martingale runs backwards from the newest observation, as the paper's section 6 proposes. It reaches its threshold
somewhat earlier in the stream than the change point, which bounds the search. The rest is our own: within that bound,
each candidate gets a posterior weight in proportion to the capital that the mixture would have won from there on. The
posterior's median is the estimate, and its central 95% is the interval.

>>> from detectors.martingales.bets import bins_of, weights
>>> p_values = np.append(Uniforms(0).draw(300), np.full(50, 0.999))
>>> found = locate(bins_of(p_values)[None], np.arange(350), np.ones(350, bool), weights(), 0.0, Uniforms(1))
>>> found.earliest <= 300 <= found.latest
True
"""

from typing import NamedTuple

import numpy as np

from detectors.common.arrays import Bools, Floats, Ints
from detectors.common.randomness import Uniforms
from detectors.conformal.ranks import rank_cells
from detectors.martingales.bets import BINS, Bins, log_payoffs
from detectors.martingales.evidence import MARTINGALE
from detectors.martingales.mixture import Mixture

CONFIDENCE = 0.95

_BACKWARD_THRESHOLD_LOG10 = 3.0
_RULED_OUT_LOG = 10.0


class ChangePoint(NamedTuple):
    """The first changed observation, as an index in the order of arrival. The interval includes both ends."""

    estimate: int
    earliest: int
    latest: int


def locate(
    bins: Bins, arrivals: Ints, opens: Bools, stakes: Floats, tolerance: float, tie_breaks: Uniforms
) -> ChangePoint:
    """Estimate the change point from the binned p-values up to an alarm.

    `bins` has shape (folds, observations) and holds whole batches in the order tested. `opens` marks the first
    observation of each batch, `arrivals` gives each observation's index before the shuffle, and `stakes` are the bets'
    weights. The order within a batch is not trusted, so the interval widens to the starts of batches, and may end just
    past the last observation.
    """
    starts = np.append(np.flatnonzero(opens), len(opens))
    alarm = _backward_alarm(bins, tolerance, tie_breaks)
    bound = starts[max(int(np.searchsorted(starts, alarm, side="right")) - 2, 0)]
    posterior = _posterior(bins[:, np.argsort(arrivals)[bound:]], stakes, log_payoffs(tolerance))
    tail = (1 - CONFIDENCE) / 2
    low, estimate, high = bound + np.searchsorted(np.cumsum(posterior), [tail, 0.5, 1 - tail])
    earliest, latest = starts[np.searchsorted(starts, low, side="right") - 1], starts[np.searchsorted(starts, high)]
    return ChangePoint(int(estimate), int(earliest), int(latest))


def _backward_alarm(bins: Bins, tolerance: float, tie_breaks: Uniforms) -> int:
    """The index at which the backward martingale first reaches its threshold, or 0 if it never does."""
    places = np.flatnonzero((bins < BINS).all(axis=0))[::-1]
    p_values = rank_cells(bins[:, places].sum(axis=0, dtype=np.int64), tie_breaks.draw(len(places)))
    alarms = places[Mixture(tolerance).update(p_values)[MARTINGALE] >= _BACKWARD_THRESHOLD_LOG10]
    return int(alarms[0]) if len(alarms) else 0


def likeliest_start(bins: Bins, stakes: Floats, tolerance: float) -> int:
    """The index from which the mixture would have won most on one signal's binned p-values."""
    return int(np.argmax(_log_capital_from_each(bins[None], stakes, log_payoffs(tolerance))))


def earliest_start(bins: Bins, stakes: Floats, tolerance: float) -> int:
    """The first index that these p-values do not rule out as the change point, by a wide margin."""
    log_capital = _log_capital_from_each(bins[None], stakes, log_payoffs(tolerance))
    return int(np.argmax(log_capital >= log_capital.max() - _RULED_OUT_LOG))


def _posterior(bins: Bins, stakes: Floats, table: Floats) -> Floats:
    """The probability of each index being the change point, under a uniform prior."""
    log_posterior = _log_capital_from_each(bins, stakes, table)
    posterior = np.exp(log_posterior - log_posterior.max())
    return np.asarray(posterior / posterior.sum())


def _log_capital_from_each(bins: Bins, stakes: Floats, table: Floats) -> Floats:
    """For each index, what the mixture would have won from there on.

    Folds see the same observations, so their log payoffs are averaged and not added.
    """
    log_capital = np.full(bins.shape[1], -np.inf)
    for bet in np.flatnonzero(stakes):
        gains = np.cumsum(table[bins, bet].mean(axis=0)[::-1])[::-1]
        log_capital = np.logaddexp(log_capital, gains + np.log(stakes[bet]))
    return log_capital
