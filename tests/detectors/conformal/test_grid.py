"""The grid keeps the order of scores and its resolution, and its cells match those of saved state."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from detectors.conformal.grid import CELLS, CENTRING_SCORES, Grid

finite = st.floats(allow_nan=False, allow_infinity=False)


@settings(deadline=None, derandomize=True)
@given(st.lists(finite, min_size=CENTRING_SCORES, max_size=CENTRING_SCORES), st.lists(finite))
def test_cells_keep_the_order_of_any_finite_scores(centring, others):
    cells = Grid.around(np.array(centring)).cells(np.sort(centring + others))
    assert (np.diff(cells) >= 0).all()
    assert 0 <= cells[0] <= cells[-1] < CELLS


@pytest.mark.parametrize("value", [0.0, 1.0, 1e9, -1e9])
def test_a_grid_placed_on_a_constant_still_tells_its_neighbours_apart(value):
    cells = Grid.around(np.full(CENTRING_SCORES, value)).cells(value + np.arange(-3.0, 4.0))
    assert (np.diff(cells) > 0).all()


def test_outliers_among_the_centring_scores_cost_no_resolution():
    rng = np.random.default_rng(0)
    grid = Grid.around(np.concatenate([[1e300, -1e300, 1e12], rng.normal(size=CENTRING_SCORES - 3)]))
    assert np.bincount(grid.cells(rng.normal(size=100_000))).max() < 2000


def test_cells_stay_where_saved_counts_expect_them():
    scores = np.array([-1e300, -1.0, 0.0, 1e-300, 2.0**-6, 1.0, 1 + 2.0**-7, 2.0**6, 2.0**7, 1e300])
    assert Grid(0.0, 0).cells(scores).tolist() == [0, 1023, 2047, 2048, 2303, 3071, 3072, 3839, 3843, 4094]
