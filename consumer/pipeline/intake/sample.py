"""Choosing the share of events that enter the test stream."""

import numpy as np

from consumer.pipeline.seeded_hash import SAMPLING, hashed_uniforms
from detectors.common.arrays import Bools, Ints


def sample(share: float, seed: int, partitions: Ints, offsets: Ints) -> Bools:
    """A mask of the events to keep. It ignores their values, so an exchangeable stream stays exchangeable."""
    if share >= 1:
        return np.ones(len(offsets), bool)
    return hashed_uniforms(seed, SAMPLING, partitions, offsets) < share
