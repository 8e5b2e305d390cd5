"""An estimate of the peak memory of a service that runs one bundle. `benchmarks/bundles.py` checks it."""

import math

from consumer.bundles.bundle import Bundle
from consumer.common.archive import unpacked_bytes

CHART_MEGABYTES = 1074  # its default limit of 1Gi

_SERVICE = 300
_SCIKIT_LEARN = 150  # with pandas and skops, which only the user's own estimator loads
_PER_UNPACKED_BYTE = 2.3  # the arrays, their layout for the kernels, and scratch space while that is made


def service_megabytes(bundle: Bundle, content: bytes) -> int:
    """Rounded up to 50 MB."""
    libraries = _SCIKIT_LEARN if bundle.folds[0].measure.encoder is None else 0
    models = (len(content) + _PER_UNPACKED_BYTE * unpacked_bytes(content)) / 1e6
    return 50 * math.ceil((_SERVICE + libraries + models) / 50)
