import numpy as np
import pytest

from consumer.pipeline.rows import by_partition
from consumer.pipeline.seeded_hash import sort_within_groups


@pytest.mark.parametrize(("count", "groups"), [(0, 1), (1, 1), (5000, 1), (5000, 50), (5000, 10_000)])
@pytest.mark.parametrize("decimals", [1, 16])
def test_sorting_within_groups_equals_a_stable_sort(count, groups, decimals):
    rng = np.random.default_rng(0)
    members, drawn = np.sort(rng.integers(groups, size=count)), rng.random(count).round(decimals)
    assert sort_within_groups(members, drawn).tolist() == np.lexsort((drawn, members)).tolist()


@pytest.mark.parametrize(
    "partitions",
    [
        [],
        [3],
        [2, 2, 0, 0, 1],
        [0, 1, 0],
        list(range(256)),
        list(range(257)),
        list(range(300)),
        [*range(256), 0, 1] * 2,
    ],
    ids=len,
)
def test_each_partitions_entries_are_found_in_order(partitions):
    found = by_partition(np.array(partitions, np.int64))
    expected = [(each, [i for i, other in enumerate(partitions) if other == each]) for each in sorted(set(partitions))]
    assert sorted((each, np.arange(len(partitions))[places].tolist()) for each, places in found) == expected
