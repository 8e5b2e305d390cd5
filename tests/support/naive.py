"""The paper's formulas, written down as they stand, to check the real implementation against.

Nothing here imports `detectors`. The first half is literal and slow. The second half gives the same numbers for
millions of steps, and is itself tested against the first.
"""

from decimal import Decimal

import numba
import numpy as np


def p_values(scores, thetas):
    """Equation (1)."""
    scores = np.asarray(scores)
    result = []
    for n, (score, theta) in enumerate(zip(scores, thetas, strict=True), start=1):
        result.append((np.sum(scores[:n] < score) + theta * np.sum(scores[:n] == score)) / n)
    return np.array(result)


def simple_jumper(p_values):
    """Algorithm 1. Returns S_0, S_1, ... as decimals, whose exponents have room for any of our tests."""
    jump = Decimal("0.01")
    shares = dict.fromkeys((-1, 0, 1), Decimal(1) / 3)
    capital = [Decimal(1)]
    for p in p_values:
        for epsilon in shares:
            shares[epsilon] = (1 - jump) * shares[epsilon] + jump / 3 * capital[-1]
        for epsilon in shares:
            shares[epsilon] *= 1 + epsilon * (Decimal(p) - Decimal("0.5"))
        capital.append(sum(shares.values()))
    return capital


def cusum(capital, n):
    return max(capital[n] / capital[i] for i in range(n))


def shiryaev_roberts(capital, n):
    return sum(capital[n] / capital[i] for i in range(n))


def evidence_log10(capital, n):
    return [float(value.log10()) for value in (capital[n], cusum(capital, n), shiryaev_roberts(capital, n))]


def long_p_values(scores, thetas):
    """Equation (1) for scores that take few values, with one pass over the stream per value."""
    counted = np.empty(len(scores))
    for value in np.unique(scores):
        equal = scores == value
        counted[equal] = np.cumsum(scores < value)[equal] + thetas[equal] * np.cumsum(equal)[equal]
    return counted / np.arange(1, len(scores) + 1)


def long_evidence_log10(p_values):
    """Rows for the capital, CUSUM and Shiryaev-Roberts at n = 1, 2, ...

    The last two come from their definitions, with S_n taken out of the maximum and the sum, not from the recursions.
    """
    log_capital = _log_capital(np.asarray(p_values))
    now, before = log_capital[1:], log_capital[:-1]
    return np.array([now, now - np.minimum.accumulate(before), now + np.logaddexp.accumulate(-before)]) / np.log(10)


@numba.njit
def _log_capital(p_values):
    """Algorithm 1, rescaled now and then as appendix B suggests."""
    jump, shares, total, log_scale = 0.01, np.full(3, 1 / 3), 1.0, 0.0
    logs = np.zeros(len(p_values) + 1)
    for n in range(1, len(logs)):
        for epsilon in (-1, 0, 1):
            shares[epsilon] = (1 - jump) * shares[epsilon] + jump / 3 * total
            shares[epsilon] *= 1 + epsilon * (p_values[n - 1] - 0.5)
        total = shares[-1] + shares[0] + shares[1]
        logs[n] = log_scale + np.log(total)
        if n % 1000 == 0:
            shares /= total
            total, log_scale = 1.0, logs[n]
    return logs
