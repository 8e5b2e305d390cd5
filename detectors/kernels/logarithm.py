"""A vectorised log10. numpy has one only with AVX-512, and a scalar logarithm costs more than the betting itself."""

import math

import numpy as np

from detectors.common.arrays import Floats, compiled

_ONE, _ROOT_HALF, _TWO_TO_52 = (int(np.float64(each).view(np.int64)) for each in (1.0, math.sqrt(0.5), 2.0**52))
_FRACTION = (1 << 52) - 1
_LEAST, _MOST = float(np.finfo(float).tiny), float(np.finfo(float).max)
_SERIES = tuple(2 / math.log(10) / power for power in range(21, 0, -2))


def log10(values: Floats) -> Floats:
    """The base-10 logarithm of each value, accurate to four units in the last place.

    >>> log10(np.array([1.0, 1e-300, 0.5])).round(12).tolist()
    [0.0, -300.0, -0.301029995664]
    """
    logs = np.empty(values.shape)
    if _log10(values.ravel(), logs.reshape(-1)):
        np.log10(values, out=logs, where=~((values >= _LEAST) & (values <= _MOST)))
    return logs


@compiled
def _log10(values: Floats, logs: Floats) -> int:
    """Fill `logs`. Returns how many values are not positive normal numbers, and so got a wrong result.

    With a value as m 2^e for m within a factor of root 2 of 1, log m = 2 artanh((m - 1) / (m + 1)).
    """
    bits, irregular = values.view(np.int64), 0
    for i in range(np.uint64(len(values))):
        moved = bits[i] + (_ONE - _ROOT_HALF)
        exponent = np.int64((moved >> 52) & 0x7FF | _TWO_TO_52).view(np.float64) - (2.0**52 + 1023)
        mantissa = np.int64((moved & _FRACTION) + _ROOT_HALF).view(np.float64)
        ratio, series = (mantissa - 1) / (mantissa + 1), 0.0
        for term in _SERIES:
            series = series * (ratio * ratio) + term
        logs[i] = exponent * math.log10(2) + ratio * series
        irregular += not ((values[i] >= _LEAST) & (values[i] <= _MOST))
    return irregular
