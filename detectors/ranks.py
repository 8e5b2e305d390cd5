"""Smoothed conformal p-values in flat memory."""

import numpy as np

from detectors.arrays import Floats, Ints, State, compiled
from detectors.grid import CELLS, CENTRING_SCORES, Grid
from detectors.randomness import Uniforms


class Ranks:
    """Turns scores into p_n = (#{i: a_i < a_n} + theta_n #{i: a_i = a_n}) / n, equation (1) of the paper.

    The first `CENTRING_SCORES` scores place the grid and are never ranked. The rest are counted per cell, with a
    Fenwick tree for the sums.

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
        self._tree = np.zeros(CELLS + 1, np.int64)
        self._ranked = 0

    def update(self, scores: Floats) -> Floats:
        """The p-values of the scores that are ranked: the last ones, and after the first few all of them."""
        if self._grid is None:
            wanted = CENTRING_SCORES - len(self._centring)
            self._centre_on(np.concatenate([self._centring, scores[:wanted]]))
            scores = scores[wanted:]
        if self._grid is None:
            return np.empty(0)
        thetas = self._tie_breaks.draw(len(scores))
        p_values = _rank(self._grid.cells(scores), thetas, self._counts, self._tree, self._ranked)
        self._ranked += len(scores)
        return p_values

    def state(self) -> State:
        return {"centring": self._centring, "counts": self._counts.copy(), "tie_breaks": self._tie_breaks.state()}

    def load_state(self, state: State) -> None:
        self._centre_on(state["centring"])
        self._tie_breaks.load_state(state["tie_breaks"])
        self._counts = np.array(state["counts"], np.int64).reshape(CELLS)
        below = np.concatenate([[0], np.cumsum(self._counts)])
        nodes = np.arange(CELLS + 1)
        self._tree = below - below[nodes & (nodes - 1)]
        self._ranked = int(below[-1])

    def _centre_on(self, scores: Floats) -> None:
        self._centring = scores
        self._grid = Grid.around(scores) if len(scores) == CENTRING_SCORES else None


def rank_cells(cells: Ints, thetas: Floats) -> Floats:
    """The p-values of scores that are small whole numbers, and so need no grid."""
    size = cells.max(initial=0) + 1
    return _rank(cells, thetas, np.zeros(size, np.int64), np.zeros(size + 1, np.int64), 0)


@compiled
def _rank(cells: Ints, thetas: Floats, counts: Ints, tree: Ints, ranked: int) -> Floats:
    p_values = np.empty(len(cells))
    for i in range(len(cells)):
        cell = cells[i]
        counts[cell] += 1
        node = cell + 1
        while node < len(tree):
            tree[node] += 1
            node += node & -node
        smaller = 0
        node = cell
        while node > 0:
            smaller += tree[node]
            node &= node - 1
        p_values[i] = (smaller + thetas[i] * counts[cell]) / (ranked + i + 1)
    return p_values
