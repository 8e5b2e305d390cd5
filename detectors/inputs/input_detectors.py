"""One mixture martingale per signal of the inputs, and what they have found."""

from typing import NamedTuple

import numpy as np

from detectors.common.arrays import Bools, Floats, State
from detectors.common.randomness import Uniforms
from detectors.common.values import Values
from detectors.inputs.reference import MISSING, UNSEEN, VALUE, Reference
from detectors.martingales.bets import BETS, IDLE, Bins, bins_of, weights
from detectors.martingales.evidence import MARTINGALE
from detectors.martingales.mixture import Paths, gain_log10, new_accounts, place_bets


class Finding(NamedTuple):
    """What the strongest of one input's signals shows."""

    name: str
    direction: str
    evidence_log10: float
    changed: bool


class Steps(NamedTuple):
    """Each of shape (signals, rows)."""

    bins: Bins
    evidence: Paths
    leaders: Bins
    varies: Bools

    def part(self, rows: slice) -> "Steps":
        evidence = Paths(*(table[:, rows] for table in self.evidence))
        return Steps(self.bins[:, rows], evidence, self.leaders[:, rows], self.varies[:, rows])


class InputDetectors:
    """A signal has changed once its martingale has reached its level: by Ville's inequality, a rare thing by chance.

    A signal that has never varied, such as the missing rate of a complete feature, has p-values that are mere
    tie-breaks. The capital meant for them is given up and not bet, which can only lower the martingale.
    """

    def __init__(
        self, reference: Reference, levels_log10: Floats, tie_breaks: Uniforms, tolerance: float = 0.0
    ) -> None:
        self._tolerance = tolerance
        self.reference, self.levels_log10, self._tie_breaks = reference, levels_log10, tie_breaks
        count, aspects = len(reference.signals), reference.signals[:, 1]
        self.stakes = np.where((aspects == VALUE)[:, None], weights(), weights(on_spread=False))
        self._accounts = new_accounts(count)
        self.evidence_log10 = np.zeros(count)
        self._peaks, self._leaders = np.zeros(count), np.zeros(count, np.uint8)
        self._varies = reference.varies

    def test(self, values: Values) -> Steps:
        """The findings take in the result only through `note`, so that a caller can stop them at an alarm."""
        p_values, constant = self.reference.rank(values, self._tie_breaks.draw(len(values)))
        bins = bins_of(p_values)
        bet_on, varies = bins.copy(), np.ones(bins.shape, bool)
        for signal in np.flatnonzero(constant).tolist():
            bet_on[signal, : constant[signal]], varies[signal, : constant[signal]] = IDLE, False
        statistics = np.full(len(bins), MARTINGALE)
        return Steps(bins, *place_bets(bet_on, self._accounts, statistics, self.stakes, self._tolerance), varies)

    def note(self, steps: Steps) -> None:
        if steps.bins.size:
            best = np.arange(len(steps.bins)), steps.evidence.highest()
            self._raise(steps.evidence.log10(best), steps.leaders[best])
            self.evidence_log10 = steps.evidence.log10(np.s_[:, -1])
            self._varies |= steps.varies[:, -1]

    def findings(self) -> list[Finding]:
        """Per input, from the strongest down, the highest evidence so far."""
        return self._ranked(self._peaks, self._leaders)

    def review(self, bins: Bins) -> list[Finding]:
        """The findings, given that a change began with these `bins`. That is sharper than having to find its start."""
        evidence, leaders = gain_log10(bins, self.stakes, self._tolerance)
        evidence[~self._varies] = -np.inf
        self._raise(np.where(evidence >= self.levels_log10, evidence, -np.inf), leaders)
        changed = self._peaks >= self.levels_log10
        return self._ranked(np.where(changed, self._peaks, evidence), np.where(changed, self._leaders, leaders))

    def _raise(self, evidence: Floats, leaders: Bins) -> None:
        higher = evidence > self._peaks
        self._peaks[higher], self._leaders[higher] = evidence[higher], leaders[higher]

    def _ranked(self, evidence: Floats, leaders: Bins) -> list[Finding]:
        changed = evidence >= self.levels_log10
        found: dict[int, Finding] = {}
        for signal in np.lexsort((-evidence, ~changed)).tolist():
            source, aspect = self.reference.signals[signal].tolist()
            if source not in found and evidence[signal] > -np.inf:
                direction = _direction(aspect, self.reference.categorical[source], BETS[leaders[signal]].direction)
                name = self.reference.names[source]
                found[source] = Finding(name, direction, float(evidence[signal]), bool(changed[signal]))
        return list(found.values())

    def state(self) -> State:
        return {
            "reference": self.reference.state(),
            "levels": self.levels_log10,
            "tie_breaks": self._tie_breaks.state(),
            "accounts": self._accounts.copy(),
            "evidence": self.evidence_log10,
            "peaks": self._peaks.copy(),
            "leaders": self._leaders.copy(),
        }

    @classmethod
    def from_state(cls, state: State, tolerance: float) -> "InputDetectors":
        detectors = cls(Reference.from_state(state["reference"]), state["levels"], Uniforms(0), tolerance)
        detectors._tie_breaks.load_state(state["tie_breaks"])
        detectors._accounts, detectors.evidence_log10 = np.array(state["accounts"]), state["evidence"]
        detectors._peaks, detectors._leaders = np.array(state["peaks"]), np.array(state["leaders"])
        return detectors


def _direction(aspect: int, categorical: bool, bet: str) -> str:
    if aspect == VALUE:
        return "other-mix" if categorical else bet
    return ("more-" if bet == "up" else "fewer-") + {MISSING: "missing", UNSEEN: "unseen"}[aspect]
