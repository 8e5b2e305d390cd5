"""One fold's conformal test martingale (the paper's section 2): scores to p-values, and p-values to evidence.

>>> from detectors.martingales.mixture import Mixture
>>> rng, martingale = np.random.default_rng(0), Martingale(Mixture(), Uniforms(0))
>>> martingale.calibrate(rng.normal(size=500))
>>> _ = martingale.update(rng.normal(loc=2, size=50))
>>> martingale.evidence.martingale_log10 > 2
True
"""

from typing import NamedTuple

import numpy as np

from detectors.common.arrays import Floats, State
from detectors.common.randomness import Uniforms
from detectors.conformal.ranks import Ranks
from detectors.martingales.betting import Betting
from detectors.martingales.evidence import Evidence


class Path(NamedTuple):
    """The p-values and the statistics over one run of scores."""

    p_values: Floats
    """One for each score that was ranked."""
    statistics: Floats
    """Shape (3, scores), as log10. They are 0 for the scores that placed the grid, which are not ranked."""


class Martingale:
    """Ranks a fold's conformity scores and bets on their p-values. `steps` counts the scores, calibration included."""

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
