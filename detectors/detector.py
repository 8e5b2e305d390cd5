"""The change detector: scores in, evidence and an alarm out."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from detectors.alarms.folds import Alarm as Alarm
from detectors.alarms.folds import Folds, chunks
from detectors.alarms.rules import EvidenceRule, Lifespan, Rule
from detectors.alarms.schedules import fitted, variable_schedule
from detectors.common.arrays import Floats, Ints
from detectors.martingales.betting import BETTINGS, DEFAULT_BETTING
from detectors.martingales.evidence import Evidence

MOST_TOLERANCE = 2


class Detector:
    """Tests a stream of conformity scores for exchangeability, in the order given.

    Each fold's martingale first runs over that fold's `calibration` scores, which raise no alarm and may be empty.
    The alarm comes when `votes` folds (by default, more than half) meet the same rule at the same observation. If two
    rules are met at once, the earlier in `rules` is named. How the stream is cut into calls changes nothing.
    `betting` is "mixture", or the paper's "simple-jumper". Shifts smaller than `tolerance`, in standard deviations,
    build no evidence.

    >>> rng = np.random.default_rng(0)
    >>> detector = Detector(calibration=[rng.normal(size=1000)], rules=variable_schedule(10**6), seed=0)
    >>> detector.update(rng.normal(size=5000)) is None
    True
    >>> alarm = detector.update(rng.normal(loc=1, size=500))
    >>> 5000 < alarm.observation < 5050, str(alarm.rule)
    (True, 'shiryaev-roberts')
    """

    def __init__(
        self,
        calibration: Iterable[ArrayLike],
        rules: Iterable[Rule] | None = None,
        betting: str = DEFAULT_BETTING,
        seed: int | None = None,
        *,
        votes: int | None = None,
        tolerance: float = 0.0,
    ) -> None:
        folds = [_finite(fold, "calibration scores") for fold in calibration]
        if not folds or any(fold.ndim != 1 for fold in folds):
            raise ValueError("calibration is a list of one score array per fold; for no calibration, pass [[]]")
        if betting not in BETTINGS:
            raise ValueError(f"unknown betting {betting!r}; choose from {', '.join(BETTINGS)}")
        if not 0 <= tolerance <= MOST_TOLERANCE:
            raise ValueError(f"tolerance is in standard deviations, from 0 to {MOST_TOLERANCE}, not {tolerance!r}")
        self.rules = fitted(variable_schedule() if rules is None else rules, max(map(len, folds)), betting)
        if not all(isinstance(rule, EvidenceRule | Lifespan) for rule in self.rules):
            raise TypeError("rules is a list of rules, such as [Ville(100), ShiryaevRoberts(1e6)]")
        self.votes = len(folds) // 2 + 1 if votes is None else votes
        if self.votes not in range(1, len(folds) + 1):
            raise ValueError(f"votes must be from 1 to the number of folds, {len(folds)}, not {votes!r}")
        self.alarm: Alarm | None = None
        self._folds = Folds(folds, betting, seed, tolerance)

    @property
    def observations(self) -> int:
        """How many have been tested, without the calibration scores."""
        return self._folds.observations

    @property
    def evidence(self) -> tuple[Evidence, ...]:
        """Each fold's current evidence. It is still updated after the alarm."""
        return self._folds.evidence

    @property
    def p_value_counts(self) -> Ints:
        """A histogram of the stream's p-values over equal bins, one row per fold. With no change it is flat."""
        return self._folds.p_value_counts.copy()

    def update(self, scores: ArrayLike) -> Alarm | None:
        """Test scores of shape (n, folds), or (n,) for one fold. Returns the first alarm so far, or None.

        Scores of the wrong shape, or not finite, raise ValueError and leave the detector as it was.
        """
        table = _finite(scores, "scores")
        folds = len(self._folds)
        if table.ndim == 1 and (folds == 1 or not len(table)):
            table = table.reshape(-1, folds)
        if table.ndim != 2 or table.shape[1] != folds:
            raise ValueError(f"scores must have shape (n, {folds}), one column per fold, not {table.shape}")
        for chunk in chunks(table):
            paths = self._folds.bet(chunk)
            if self.alarm is None:
                self.alarm = self._folds.vote(paths, self.rules, self.votes)
        return self.alarm


def _finite(scores: ArrayLike, what: str) -> Floats:
    array = np.asarray(scores, np.float64)
    if not np.isfinite(array).all():
        where = np.argwhere(~np.isfinite(np.atleast_1d(array)))[0]
        raise ValueError(f"{what} must be finite, but there is a NaN or an infinity at index {where[0]}")
    return array
