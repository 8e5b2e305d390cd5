"""A bounded sample that keeps the rare labels: each stratum gives all its rows, or as many as the largest ones give.

>>> strata = np.array([0, 0, 0, 0, 0, 1])
>>> kept = stratified(strata, weights=np.ones(6), lots=np.array([5, 4, 3, 2, 1, 9]), most=3)
>>> kept.tolist(), reweighted(strata, np.ones(6), kept).tolist()
([3, 4, 5], [2.5, 2.5, 1.0])
"""

import numpy as np

from detectors.common.arrays import Floats, Ints


def stratified(strata: Ints, weights: Floats, lots: Ints, most: int) -> Ints:
    """The indexes of the rows with the lowest lots in each stratum, in rising order. A lot is below 2^32.

    A row stands for as many as its weight says. So a sample of a sample and new rows is the sample of them all.
    """
    if len(strata) <= most and weights.sum() <= most:
        return np.arange(len(strata))
    order = np.argsort((strata << 32) | lots, kind="stable")
    ordered = strata[order]
    firsts = np.searchsorted(ordered, np.arange(ordered[-1] + 1))
    limit = _limit(np.bincount(strata, weights).round().astype(np.int64), most)
    return np.sort(order[np.arange(len(order)) - firsts[ordered] < limit])


def reweighted(strata: Ints, weights: Floats, kept: Ints) -> Floats:
    """The weights of the kept rows, so that each stratum weighs as much as before."""
    before, after = np.bincount(strata, weights), np.bincount(strata[kept], weights[kept])
    return np.asarray(weights[kept] * before[strata[kept]] / after[strata[kept]])


def _limit(counts: Ints, most: int) -> int:
    """The most rows that any one stratum may give."""
    counts = np.sort(counts[counts > 0])
    of_smaller = np.cumsum(counts) - counts
    shares = (most - of_smaller) // np.arange(len(counts), 0, -1)
    too_large = np.flatnonzero(counts > shares)
    return max(int(shares[too_large[0]]), 1) if len(too_large) else most
