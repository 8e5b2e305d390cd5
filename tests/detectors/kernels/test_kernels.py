"""The SIMD kernels against plain implementations, at sizes around their block boundaries."""

import numpy as np
import pytest
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from detectors.kernels.logarithm import log10
from detectors.kernels.rank_counts import rank
from detectors.martingales.bets import bins_of, weights
from detectors.martingales.evidence import MARTINGALE
from detectors.martingales.mixture import new_accounts, place_bets
from detectors.models.boxes import Boxes


@pytest.mark.parametrize("size", [1, 2, 3, 32, 33, 1024, 1025, 4100])
def test_ranks_equal_a_plain_count_over_several_blocks(size):
    """Most scores of the first block fall in one cell, which fills its 16-bit counters."""
    rng = np.random.default_rng(size)
    cells = np.concatenate([np.zeros(33_000, np.int64), rng.integers(-1, size, size=35_000)])
    thetas, counts, found = rng.random(len(cells)), rng.integers(10**9, size=size), np.empty(len(cells))
    cells[32_760:32_770] = size - 1
    plain, below, expected = counts.copy(), np.cumsum([0, *counts]), np.full(len(cells), np.nan)
    for index, cell in enumerate(cells.tolist()):
        if cell >= 0:
            plain[cell] += 1
            below[cell + 1 :] += 1
            expected[index] = (below[cell] + thetas[index] * plain[cell]) / below[-1]
    rank(cells, thetas, counts, found)
    np.testing.assert_allclose(found, expected, rtol=1e-15)
    assert counts.tolist() == plain.tolist()


@pytest.mark.parametrize("rows", [1, 32, 33, 1024, 1025, 33_000])
@pytest.mark.parametrize("columns", [1, 4, 11])
def test_boxes_find_the_nearest_of_all_points(rows, columns):
    rng = np.random.default_rng(0)
    points = rng.normal(size=(rows, columns))
    points[::2] = points[::2].round()
    queries = np.vstack([rng.normal(size=(100, columns)), rng.normal(size=(20, columns)) * 1e6, points[:20]])
    found = Boxes(points).distance(queries)
    np.testing.assert_allclose(found, cdist(queries, points).min(axis=1), rtol=1e-14)
    np.testing.assert_array_max_ulp(found, KDTree(points).query(queries)[0], 2)


def test_the_logarithm_is_numpys_over_the_whole_range_and_in_any_company():
    rng = np.random.default_rng(0)
    values = np.concatenate(
        [2 ** rng.uniform(-1074, 1023, 10**5), rng.uniform(0.3, 3, 10**5), 1 + rng.normal(0, 1e-9, 99)]
    )
    np.testing.assert_array_max_ulp(log10(values), np.log10(values), 4)
    assert [log10(each[None])[0] for each in values[::500]] == log10(values)[::500].tolist()
    with np.errstate(divide="ignore"):
        np.testing.assert_array_equal(log10(np.array([[0, 1], [np.inf, np.nan]])), [[-np.inf, 0], [np.inf, np.nan]])


def test_the_highest_step_is_found_with_and_without_shifts():
    bins = bins_of(
        np.concatenate([np.full((2, 400), [[0.999], [np.nan]]), np.random.default_rng(0).random((2, 900))], axis=1)
    )
    paths, _ = place_bets(bins, new_accounts(2), np.full(2, MARTINGALE), np.tile(weights(), (2, 1)), 0.0)
    assert paths.shifts.any(axis=1).tolist() == [True, False]
    assert paths.highest().tolist() == np.argmax(paths.log10(), axis=1).tolist()
