"""Sampling observations at random when too many wait for a label, so that every hour of the day keeps its share.

The sample is drawn by a hash of the id, so it knows nothing of the label or of how soon that comes.
"""

from typing import Any

import numpy as np

from detectors.common.arrays import inlined

THINNING = np.dtype([("share", np.float64), ("since", np.int64), ("longest", np.int64)], align=True)
"""`longest` is the queue's greatest length since that event time."""

_STEP = 0.75
_ROOMY, _AIM = 0.6, 0.8  # shares of the queue's limit


def are_admitted(share: float, digests: Any) -> Any:
    """For one id's digest or an array. The lowest byte is left out, since it tells an id's versions apart."""
    return (digests >> 8 & 0xFFFF_FFFF) < share * 2**32


admits = inlined(are_admitted)


def tighten(thinning: Any, clock: int, limit: int) -> None:
    thinning["share"], thinning["since"], thinning["longest"] = thinning["share"] * _STEP, clock, limit


@inlined
def relax(thinning: Any, clock: int, length: int, limit: int, wait: int) -> None:
    """Admit more again once the queue has had room for a whole wait."""
    thinning.longest = max(thinning.longest, length)
    if thinning.share < 1 and clock - thinning.since > wait:
        if thinning.longest < _ROOMY * limit:
            thinning.share = min(thinning.share * _AIM * limit / max(thinning.longest, 1), 1.0)
        thinning.since, thinning.longest = clock, length
