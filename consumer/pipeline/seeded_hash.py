"""A seeded hash of an event's partition and offset: random numbers that do not depend on how it was fetched."""

import numpy as np

from detectors.common.arrays import Floats, Ints, compiled

SAMPLING, TIES = 1, 2


def hashed_uniforms(seed: int, purpose: int, partitions: Ints, offsets: Ints) -> Floats:
    """One uniform number on [0, 1) per event, which does not depend on the event's values."""
    bits = np.full(len(offsets), seed, np.uint64)
    for part in (np.uint64(purpose), partitions.astype(np.uint64), offsets.astype(np.uint64)):
        # A step of SplitMix64 (Steele, Lea and Flood, 2014).
        bits += (part + np.uint64(1)) * np.full(1, 0x9E3779B97F4A7C15, np.uint64)
        bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        bits ^= bits >> np.uint64(31)
    return (bits >> np.uint64(11)) * 2.0**-53


@compiled
def sort_within_groups(groups: Ints, drawn: Floats) -> Ints:
    """The order that sorts each run of equal `groups` by the uniform numbers `drawn`, in linear time.

    A run has a bucket per member, so that few share one and an insertion sort has next to nothing left to do.
    """
    count = len(groups)
    buckets, fill, order = np.empty(count, np.int64), np.zeros(count + 1, np.int64), np.empty(count, np.int64)
    start = 0
    for end in range(1, count + 1):
        if end == count or groups[end] != groups[start]:
            for i in range(start, end):
                buckets[i] = start + min(int(drawn[i] * (end - start)), end - start - 1)
                fill[buckets[i] + 1] += 1
            start = end
    for bucket in range(count):
        fill[bucket + 1] += fill[bucket]
    for i in range(count):
        place = fill[buckets[i]]
        order[place], fill[buckets[i]] = i, place + 1
    for place in range(1, count):
        i, at = order[place], place
        while at > 0 and (buckets[order[at - 1]] == buckets[i]) & (drawn[order[at - 1]] > drawn[i]):
            order[at] = order[at - 1]
            at -= 1
        order[at] = i
    return order
