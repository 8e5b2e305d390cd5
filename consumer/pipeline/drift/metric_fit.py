"""Checking on a version's first outcomes that its metric fits it."""

import numpy as np

from consumer.pipeline.rows import no_values, stacked
from detectors.common.arrays import QUEUE_START, State
from detectors.common.values import Values
from detectors.performance.metrics import Metric
from detectors.performance.misfit import FEWEST_ROWS, Looks, Misfit, find_misfit

FIRST_ROWS = 1000


class MetricFit:
    """It looks again whenever `FEWEST_ROWS` more have come, and what it finds in `FIRST_ROWS` stands."""

    def __init__(self, metric: Metric) -> None:
        self._metric = metric
        self._outcomes: Values | None = no_values()
        self.misfit: Misfit | None = None

    def use_held_out(self, outcomes: Values) -> None:
        """A bundle's rows are from before any change, so they are better than the stream's."""
        if len(outcomes) >= FEWEST_ROWS:
            self.add(outcomes)
            self._outcomes = None

    def add(self, outcomes: Values) -> None:
        if self._outcomes is None or not outcomes.size:
            return
        before = len(self._outcomes)
        kept = stacked([self._outcomes, outcomes[~np.isnan(outcomes[:, 0])][: FIRST_ROWS - before]])
        if (judged := len(kept) - len(kept) % FEWEST_ROWS) > before:
            self.misfit = find_misfit(self._metric, kept[:judged])
        self._outcomes = kept if len(kept) < FIRST_ROWS else None

    def fits_after(self, observations: int, is_chosen: bool) -> bool:
        """Whether that is known after so many of the observations that were added, however many more were."""
        return observations >= FIRST_ROWS and not (self.misfit and (self.misfit.spoils_any_metric or not is_chosen))

    def state(self) -> State:
        return {
            "kept": None if self._outcomes is None else {"outcomes": self._outcomes, QUEUE_START: 0},
            "misfit": [self.misfit.kind.value, self.misfit.share] if self.misfit else None,
        }

    def load_state(self, state: State) -> None:
        self._outcomes = state["kept"]["outcomes"] if state["kept"] else None
        self.misfit = Misfit(Looks(state["misfit"][0]), state["misfit"][1]) if state["misfit"] else None
