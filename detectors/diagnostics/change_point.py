"""Where a change began, once an alarm has said that there is one.

A martingale runs backwards from the newest observation, as the paper's conclusion proposes. It breaks some way past
the change, and so bounds the search. Within that bound, each start is weighed by what the mixture would have won from
there on, which gives an estimate and an interval.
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

_BROKEN_LOG10 = 3.0


class ChangePoint(NamedTuple):
    """The first changed observation, as an index in the order of arrival. The interval includes both ends."""

    estimate: int
    earliest: int
    latest: int


def locate(
    bins: Bins, arrivals: Ints, opens: Bools, stakes: Floats, tolerance: float, tie_breaks: Uniforms
) -> ChangePoint:
    """`bins` has shape (folds, observations): whole batches of p-values, as tested. `opens` marks each batch's first.

    `arrivals` gives each one's index before the shuffle. The order within a batch is not trusted, so the interval
    widens to the starts of batches, and may end just past the last observation.
    """
    starts = np.append(np.flatnonzero(opens), len(opens))
    broken = _break(bins, tolerance, tie_breaks)
    bound = starts[max(int(np.searchsorted(starts, broken, side="right")) - 2, 0)]
    chances = _posterior(bins[:, np.argsort(arrivals)[bound:]], stakes, log_payoffs(tolerance))
    tail = (1 - CONFIDENCE) / 2
    low, estimate, high = bound + np.searchsorted(np.cumsum(chances), [tail, 0.5, 1 - tail])
    earliest, latest = starts[np.searchsorted(starts, low, side="right") - 1], starts[np.searchsorted(starts, high)]
    return ChangePoint(int(estimate), int(earliest), int(latest))


def _break(bins: Bins, tolerance: float, tie_breaks: Uniforms) -> int:
    """Where the backward martingale finds older observations to differ from the newer, or 0 if it never does."""
    places = np.flatnonzero((bins < BINS).all(axis=0))[::-1]
    p_values = rank_cells(bins[:, places].sum(axis=0, dtype=np.int64), tie_breaks.draw(len(places)))
    broken = places[Mixture(tolerance).update(p_values)[MARTINGALE] >= _BROKEN_LOG10]
    return int(broken[0]) if len(broken) else 0


def _posterior(bins: Bins, stakes: Floats, table: Floats) -> Floats:
    """Folds see the same observations, so their gains are averaged and not added."""
    log_chances = np.full(bins.shape[1], -np.inf)
    for bet in np.flatnonzero(stakes):
        gains = np.cumsum(table[bins, bet].mean(axis=0)[::-1])[::-1]
        log_chances = np.logaddexp(log_chances, gains + np.log(stakes[bet]))
    chances = np.exp(log_chances - log_chances.max())
    return np.asarray(chances / chances.sum())
