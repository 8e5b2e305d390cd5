"""The mixture's statistics from their definitions: sums over every bet and every moment at which it could begin.

Nothing here imports `detectors`. The caller gives the bets and the bins' edges, which are parameters of the method.
"""

import numpy as np
from scipy.special import logsumexp
from scipy.stats import norm


def log_payoffs(p_values, edges, bets, held_back):
    """Shape (steps, bets): the log of the chance of the p-value's bin under the bet's law, over the bin's width."""
    bins = np.clip(np.searchsorted(edges, p_values, side="right") - 1, 0, len(edges) - 2)
    low, high = edges[bins], edges[bins + 1]
    columns = []
    for mean, deviation, _, reach in bets:
        chance = norm.cdf(norm.ppf(high), mean, deviation) - norm.cdf(norm.ppf(low), mean, deviation)
        stake = reach * (1 - held_back)
        columns.append(np.log(1 - stake + stake * chance / (high - low)))
    return np.column_stack(columns)


def evidence_log10(payoffs, weights, n, calibration=0):
    """The martingale, the CUSUM and Shiryaev-Roberts after `n` steps. The martingale sleeps through calibration."""
    gains = np.cumsum(payoffs[:n][::-1], axis=0)[::-1]  # row i: what each bet has won if it began at step i
    log_weights = np.log(np.asarray(weights) / np.sum(weights))
    rates = 1 / (8 * np.arange(1, n - calibration + 1))
    asleep = np.concatenate([[1], np.cumprod(1 - rates)])
    awake = gains[calibration:] + log_weights + np.log(asleep[:-1] * rates)[:, None]
    martingale = np.logaddexp(logsumexp(awake), np.log(asleep[-1]))
    return np.array([martingale, logsumexp(gains.max(axis=0) + log_weights), logsumexp(gains + log_weights)]) / np.log(
        10
    )
