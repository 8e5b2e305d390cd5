"""One fold's conformal test martingale: ranks, then bets."""

from typing import NamedTuple

import numpy as np

from detectors.common.arrays import Floats, State
from detectors.common.randomness import Uniforms
from detectors.conformal.ranks import Ranks
from detectors.martingales.betting import Betting
from detectors.martingales.evidence import Evidence


class Path(NamedTuple):
    p_values: Floats
    """One for each score that was ranked."""
    statistics: Floats
    """Shape (3, scores), as log10. The scores that placed the grid show no evidence."""


class Martingale:
    def __init__(self, betting: Betting, tie_breaks: Uniforms) -> None:
        self._ranks = Ranks(tie_breaks)
        self._betting = betting
        self.steps = 0

    @property
    def evidence(self) -> Evidence:
        return self._betting.evidence

    def calibrate(self, scores: Floats) -> None:
        self._betting.calibrate(self._ranks.update(np.ascontiguousarray(scores)))
        self.steps += len(scores)

    def update(self, scores: Floats) -> Path:
        p_values = self._ranks.update(np.ascontiguousarray(scores))
        statistics = self._betting.update(p_values)
        if unranked := len(scores) - len(p_values):
            statistics = np.pad(statistics, ((0, 0), (unranked, 0)))
        self.steps += len(scores)
        return Path(p_values, statistics)

    def state(self) -> State:
        return {"ranks": self._ranks.state(), "betting": self._betting.state(), "steps": self.steps}

    def load_state(self, state: State) -> None:
        self._ranks.load_state(state["ranks"])
        self._betting.load_state(state["betting"])
        self.steps = state["steps"]
