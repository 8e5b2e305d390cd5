"""The change detector: one conformal test martingale per fold, and a vote among the folds.

This is the testing procedure of the paper's section 5, extended from two of three folds to any number of each.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from detectors.alarms.rules import EvidenceRule, Lifespan, Rule
from detectors.alarms.schedules import fitted, variable_schedule
from detectors.common.arrays import Floats, Ints, State, compiled
from detectors.common.randomness import Uniforms
from detectors.martingales.betting import BETTINGS, DEFAULT_BETTING
from detectors.martingales.evidence import Evidence
from detectors.martingales.martingale import Martingale, Path

P_VALUE_BINS = 20
MOST_TOLERANCE = 2

_CHUNK = 1 << 15


@dataclass(frozen=True)
class Alarm:
    """The decision to retrain: when it was reached, by which rule and on what evidence."""

    observation: int
    """The 1-based position after calibration, counted across calls."""
    rule: Rule
    evidence: tuple[Evidence, ...]
    """Each fold's evidence at that observation."""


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
        self.observations = 0
        self.alarm: Alarm | None = None
        self._p_value_counts = np.zeros((len(folds), P_VALUE_BINS), np.int64)
        self._martingales = [Martingale(BETTINGS[betting](tolerance), Uniforms(seed, 0, k)) for k in range(len(folds))]
        for martingale, fold in zip(self._martingales, folds, strict=True):
            for chunk in _chunks(fold):
                martingale.calibrate(chunk)

    @property
    def evidence(self) -> tuple[Evidence, ...]:
        """Each fold's current evidence. It is still updated after the alarm."""
        return tuple(martingale.evidence for martingale in self._martingales)

    @property
    def p_value_counts(self) -> Ints:
        """A histogram of the stream's p-values over equal bins, one row per fold. With no change it is flat."""
        return self._p_value_counts.copy()

    def update(self, scores: ArrayLike) -> Alarm | None:
        """Test scores of shape (n, folds), or (n,) for one fold. Returns the first alarm so far, or None.

        Scores of the wrong shape, or not finite, raise ValueError and leave the detector as it was.
        """
        table = _finite(scores, "scores")
        folds = len(self._martingales)
        if table.ndim == 1 and (folds == 1 or not len(table)):
            table = table.reshape(-1, folds)
        if table.ndim != 2 or table.shape[1] != folds:
            raise ValueError(f"scores must have shape (n, {folds}), one column per fold, not {table.shape}")
        for chunk in _chunks(table):
            self._test(chunk)
        return self.alarm

    def _vote(self, paths: Sequence[Path], length: int) -> Alarm | None:
        """The earliest alarm in this chunk of `length` observations, if enough folds meet a rule in it."""
        first, winner = length, None
        for rule in self.rules:
            if (index := self._first_met(rule, paths, length)) < first:
                first, winner = index, rule
        if winner is None:
            return None
        evidence = tuple(Evidence(*path.statistics[:, first].tolist()) for path in paths)
        return Alarm(self.observations + first + 1, winner, evidence)

    def _first_met(self, rule: Rule, paths: Sequence[Path], length: int) -> int:
        """The index in this chunk at which the rule is first met, or `length` and beyond if it is not."""
        if isinstance(rule, Lifespan):
            return max(int(rule.observations) - self.observations - 1, 0)
        assert isinstance(rule, EvidenceRule)
        # A rule's level never falls, so most chunks are ruled out by comparing their maxima with its first level.
        lowest = rule.level_log10(min(martingale.steps for martingale in self._martingales) - length + 1)
        if sum(path.statistics[rule.statistic].max() >= lowest for path in paths) < self.votes:
            return length
        voters = np.zeros(length, np.int32)
        for martingale, path in zip(self._martingales, paths, strict=True):
            steps = np.arange(martingale.steps - length + 1, martingale.steps + 1)
            voters += path.statistics[rule.statistic] >= rule.level_log10(steps)
        index = int(np.argmax(voters >= self.votes))
        return index if voters[index] >= self.votes else length

    # The methods below also serve the `consumer` package, which versions what it stores. They are not public.

    def _test(self, scores: Floats) -> list[Floats]:
        """Test a non-empty chunk of validated scores. Returns each fold's p-values, one per score that was ranked."""
        paths = [martingale.update(scores[:, k]) for k, martingale in enumerate(self._martingales)]
        self.alarm = self.alarm or self._vote(paths, len(scores))
        self.observations += len(scores)
        for counts, path in zip(self._p_value_counts, paths, strict=True):
            _count(path.p_values, counts)
        return [path.p_values for path in paths]

    def _state(self) -> State:
        alarm = self.alarm and {
            "observation": self.alarm.observation,
            "rule": self.rules.index(self.alarm.rule),
            "evidence": [list(evidence) for evidence in self.alarm.evidence],
        }
        return {
            "martingales": [martingale.state() for martingale in self._martingales],
            "observations": self.observations,
            "p_value_counts": self.p_value_counts,
            "alarm": alarm,
        }

    def _load_state(self, state: State) -> None:
        for martingale, saved in zip(self._martingales, state["martingales"], strict=True):
            martingale.load_state(saved)
        self.observations = state["observations"]
        self._p_value_counts = np.array(state["p_value_counts"])
        alarm = state["alarm"]
        self.alarm = alarm and Alarm(
            alarm["observation"], self.rules[alarm["rule"]], tuple(Evidence(*fold) for fold in alarm["evidence"])
        )


@compiled
def _count(p_values: Floats, counts: Ints) -> None:
    for p_value in p_values:
        counts[min(int(p_value * len(counts)), len(counts) - 1)] += 1


def _finite(scores: ArrayLike, what: str) -> Floats:
    array = np.asarray(scores, np.float64)
    if not np.isfinite(array).all():
        where = np.argwhere(~np.isfinite(np.atleast_1d(array)))[0]
        raise ValueError(f"{what} must be finite, but there is a NaN or an infinity at index {where[0]}")
    return array


def _chunks(array: Floats) -> Iterator[Floats]:
    return (array[start : start + _CHUNK] for start in range(0, len(array), _CHUNK))
