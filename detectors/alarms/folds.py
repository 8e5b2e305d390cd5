"""One conformal test martingale per fold, and the vote among the folds.

This is the testing procedure of the paper's section 5, extended from two of three folds to any number of each.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from detectors.alarms.rules import EvidenceRule, Lifespan, Rule
from detectors.common.arrays import Floats, Ints, State, compiled
from detectors.common.randomness import Uniforms
from detectors.martingales.betting import BETTINGS
from detectors.martingales.evidence import Evidence
from detectors.martingales.martingale import Martingale, Path

P_VALUE_BINS = 20

_CHUNK = 1 << 15


@dataclass(frozen=True)
class Alarm:
    """The decision to retrain: when it was reached, by which rule and on what evidence."""

    observation: int
    """The 1-based position after calibration, counted across calls."""
    rule: Rule
    evidence: tuple[Evidence, ...]
    """Each fold's evidence at that observation."""


class Folds:
    """It takes scores that are known to be finite. `Detector` is its public face."""

    def __init__(self, calibration: Sequence[Floats], betting: str, seed: int | None, tolerance: float) -> None:
        self.observations = 0
        self.p_value_counts = np.zeros((len(calibration), P_VALUE_BINS), np.int64)
        self._martingales = []
        for fold, scores in enumerate(calibration):
            martingale = Martingale(BETTINGS[betting](tolerance), Uniforms(seed, 0, fold))
            for chunk in chunks(scores):
                martingale.calibrate(chunk)
            self._martingales.append(martingale)

    def __len__(self) -> int:
        return len(self._martingales)

    @property
    def evidence(self) -> tuple[Evidence, ...]:
        return tuple(martingale.evidence for martingale in self._martingales)

    def bet(self, scores: Floats) -> list[Path]:
        """Rank and bet on at least one row of scores, with a column for each fold."""
        paths = [martingale.update(scores[:, fold]) for fold, martingale in enumerate(self._martingales)]
        self.observations += len(scores)
        for counts, path in zip(self.p_value_counts, paths, strict=True):
            _count(path.p_values, counts)
        return paths

    def vote(self, paths: Sequence[Path], rules: Sequence[Rule], votes: int) -> Alarm | None:
        """The earliest alarm on the paths that `bet` has just given. Of two rules met at once, the earlier wins."""
        length = paths[0].statistics.shape[1]
        first, winner = length, None
        for rule in rules:
            if (index := self._first_met(rule, paths, length, votes)) < first:
                first, winner = index, rule
        if winner is None:
            return None
        return Alarm(self.observations - length + first + 1, winner, evidence_at(paths, first))

    def _first_met(self, rule: Rule, paths: Sequence[Path], length: int, votes: int) -> int:
        """The index on the paths at which the rule is first met, or `length` and beyond if it is not."""
        if isinstance(rule, Lifespan):
            before = self.observations - length
            return max(int(rule.observations) - before - 1, 0)
        assert isinstance(rule, EvidenceRule)
        # A rule's level never falls, so most chunks are ruled out by comparing their maxima with its first level.
        lowest = rule.level_log10(min(martingale.steps for martingale in self._martingales) - length + 1)
        if sum(path.statistics[rule.statistic].max() >= lowest for path in paths) < votes:
            return length
        voters = np.zeros(length, np.int32)
        for martingale, path in zip(self._martingales, paths, strict=True):
            steps = np.arange(martingale.steps - length + 1, martingale.steps + 1)
            voters += path.statistics[rule.statistic] >= rule.level_log10(steps)
        index = int(np.argmax(voters >= votes))
        return index if voters[index] >= votes else length

    def state(self) -> State:
        return {
            "martingales": [martingale.state() for martingale in self._martingales],
            "observations": self.observations,
            "p_value_counts": self.p_value_counts.copy(),
        }

    def load_state(self, state: State) -> None:
        for martingale, saved in zip(self._martingales, state["martingales"], strict=True):
            martingale.load_state(saved)
        self.observations = state["observations"]
        self.p_value_counts = np.array(state["p_value_counts"])


def evidence_at(paths: Sequence[Path], index: int) -> tuple[Evidence, ...]:
    return tuple(Evidence(*path.statistics[:, index].tolist()) for path in paths)


def chunks(scores: Floats) -> Iterator[Floats]:
    """Parts that are small enough for their paths to stay in the processor's cache."""
    return (scores[start : start + _CHUNK] for start in range(0, len(scores), _CHUNK))


@compiled
def _count(p_values: Floats, counts: Ints) -> None:
    for p_value in p_values:
        counts[min(int(p_value * len(counts)), len(counts) - 1)] += 1
