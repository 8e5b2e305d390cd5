"""Smoothed conformal p-values (the paper's section 2), in memory that does not grow with the stream."""

import numpy as np

from detectors.common.arrays import Floats, Ints, State
from detectors.common.randomness import Uniforms
from detectors.conformal.grid import CELLS, CENTRING_SCORES, Grid
from detectors.kernels.rank_counts import rank


class Ranks:
    """Turns scores into p_n = (#{i: a_i < a_n} + theta_n #{i: a_i = a_n}) / n, equation (1) of the paper.

    The first `CENTRING_SCORES` scores place the grid and are never ranked. The rest are counted per cell.

    >>> ranks = Ranks(Uniforms(0))
    >>> len(ranks.update(np.arange(20.0)))
    4
    >>> bool(ranks.update(np.array([99.0]))[0] >= 4 / 5)
    True
    """

    def __init__(self, tie_breaks: Uniforms) -> None:
        self._tie_breaks = tie_breaks
        self._centring = np.empty(0)
        self._grid: Grid | None = None
        self._counts = np.zeros(CELLS, np.int64)

    def update(self, scores: Floats) -> Floats:
        """Rank each score among those so far, and return the p-values. The scores that place the grid get none."""
        if self._grid is None:
            wanted = CENTRING_SCORES - len(self._centring)
            self._centre_on(np.concatenate([self._centring, scores[:wanted]]))
            scores = scores[wanted:]
        if self._grid is None:
            return np.empty(0)
        p_values = np.empty(len(scores))
        rank(self._grid.cells(scores), self._tie_breaks.draw(len(scores)), self._counts, p_values)
        return p_values

    def state(self) -> State:
        return {"centring": self._centring, "counts": self._counts.copy(), "tie_breaks": self._tie_breaks.state()}

    def load_state(self, state: State) -> None:
        self._centre_on(state["centring"])
        self._tie_breaks.load_state(state["tie_breaks"])
        self._counts = np.array(state["counts"], np.int64).reshape(CELLS)

    def _centre_on(self, scores: Floats) -> None:
        self._centring = scores
        self._grid = Grid.around(scores) if len(scores) == CENTRING_SCORES else None


def rank_cells(cells: Ints, thetas: Floats) -> Floats:
    """The p-values of scores that are small whole numbers, and so need no grid."""
    distinct, places = np.unique(cells, return_inverse=True)
    p_values = np.empty(len(cells))
    rank(places, thetas, np.zeros(len(distinct), np.int64), p_values)
    return p_values
