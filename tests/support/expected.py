"""What the naive formulas say that a `Detector` should report."""

import numpy as np

from detectors.common.randomness import Uniforms
from detectors.conformal.grid import CENTRING_SCORES
from tests.support import naive


def tie_breaks(seed, fold, count):
    """The random numbers theta_n of one fold of `Detector(..., seed=seed)`."""
    return Uniforms(seed, 0, fold).draw(count)


def expected_evidence(calibration, stream, seed, fold=0):
    """Shape (3, observations). The scores must take few values, so that the grid rounds none of them together."""
    ranked = np.concatenate([calibration, stream])[CENTRING_SCORES:]
    evidence = naive.long_evidence_log10(naive.long_p_values(ranked, tie_breaks(seed, fold, len(ranked))))
    return np.pad(evidence, ((0, 0), (CENTRING_SCORES, 0)))[:, len(calibration) :]
