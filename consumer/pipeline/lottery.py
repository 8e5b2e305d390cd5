"""Random numbers tied to an event's place in the log, so that they are the same however it is fetched."""

import numpy as np

from detectors.arrays import Floats, Ints

SAMPLING, TIES = 1, 2


def lots(seed: int, purpose: int, partitions: Ints, offsets: Ints) -> Floats:
    """One uniform number on [0, 1) per event, which does not depend on the event's values."""
    bits = np.full(len(offsets), seed, np.uint64)
    for part in (np.uint64(purpose), partitions.astype(np.uint64), offsets.astype(np.uint64)):
        # A step of SplitMix64 (Steele, Lea and Flood, 2014).
        bits += (part + np.uint64(1)) * np.full(1, 0x9E3779B97F4A7C15, np.uint64)
        bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        bits ^= bits >> np.uint64(31)
    return (bits >> np.uint64(11)) * 2.0**-53
