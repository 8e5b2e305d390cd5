"""Whether a rate of errors has risen by more than a tolerance.

The tolerance is a shift of a normal variable whose tail the errors are, as in a probit model. So 0.5 lets 2% become 6%.

>>> [has_risen(before=(5000, 100), since=(400, errors), tolerance=0.5) for errors in (24, 60)]
[False, True]
"""

import math
from statistics import NormalDist

_NATS = 12.0
_NORMAL = NormalDist()


def has_risen(before: tuple[int, int], since: tuple[int, int], tolerance: float) -> bool:
    """A likelihood-ratio test, discounted for the baseline's own noise. Each pair is observations and errors."""
    rate, baseline = (since[1] + 0.5) / (since[0] + 1), (before[1] + 1) / (before[0] + 2)
    if rate <= baseline or rate <= (allowed := _NORMAL.cdf(_NORMAL.inv_cdf(baseline) + tolerance)):
        return False
    divergence = rate * math.log(rate / allowed) + (1 - rate) * math.log((1 - rate) / (1 - allowed))
    return since[0] * divergence >= _NATS * (1 + since[0] / max(before[0], 1))
