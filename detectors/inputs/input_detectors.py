"""The input detectors: conformal test martingales on a model's inputs, which tell which of them changed.

The paper detects covariate shift with one conformity measure, the nearest distance (end of section 3). Our own
extension runs the Ville procedure on a mixture martingale for each signal of each input: see `Reference`.

>>> values = np.random.default_rng(0).normal(size=(700, 2)).astype(np.float32)
>>> reference = Reference.of_training(["feature:a", "feature:b"], values[:600])
>>> inputs = InputDetectors(reference, np.full(len(reference.signals), 3.0), Uniforms(0))
>>> inputs.note(inputs.test(values[600:] + np.float32([0, 2])))
>>> [(finding.name, finding.direction) for finding in inputs.findings() if finding.changed]
[('feature:b', 'up')]
"""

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
    """The verdict on one input, taken from its signal with the strongest evidence."""

    name: str
    direction: str
    evidence_log10: float
    changed: bool


class Steps(NamedTuple):
    """The result of testing some rows. Each field has shape (signals, rows).

    `leaders` is the bet that has grown most, and `varies` is whether the signal has taken two values by that row.
    """

    bins: Bins
    evidence: Paths
    leaders: Bins
    varies: Bools

    def part(self, rows: slice) -> "Steps":
        evidence = Paths(*(table[:, rows] for table in self.evidence))
        return Steps(self.bins[:, rows], evidence, self.leaders[:, rows], self.varies[:, rows])


class InputDetectors:
    """One martingale per signal. A signal counts as changed once its martingale has reached its level.

    By Ville's inequality, that happens by chance with probability at most 1 / level.

    A signal that has never varied, such as the missing rate of a complete feature, has p-values that are only
    tie-breaks. The capital that would be bet on them is forfeited, which can only lower the martingale.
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

    def add(self, reference: Reference, levels_log10: Floats) -> None:
        """Test these inputs too, from now on. Their columns follow the others."""
        new = InputDetectors(reference, levels_log10, self._tie_breaks)
        self.reference = self.reference.beside(reference)
        for name in ("levels_log10", "stakes", "_accounts", "evidence_log10", "_peaks", "_leaders", "_varies"):
            setattr(self, name, np.concatenate([getattr(self, name), getattr(new, name)]))

    def test(self, values: Values) -> Steps:
        """Rank and bet on `values`, of shape (rows, inputs).

        The findings change only when the result is passed to `note`, so that a caller can stop them at an alarm.
        """
        p_values, constant = self.reference.rank(values, self._tie_breaks.draw(len(values)))
        bins = bins_of(p_values)
        bet_on, varies = bins.copy(), np.ones(bins.shape, bool)
        for signal in np.flatnonzero(constant).tolist():
            bet_on[signal, : constant[signal]], varies[signal, : constant[signal]] = IDLE, False
        statistics = np.full(len(bins), MARTINGALE)
        return Steps(bins, *place_bets(bet_on, self._accounts, statistics, self.stakes, self._tolerance), varies)

    def note(self, steps: Steps) -> None:
        """Update the current evidence and each signal's peak from the result of `test`, or a part of it."""
        if steps.bins.size:
            best = np.arange(len(steps.bins)), steps.evidence.highest()
            self._update_peaks(steps.evidence.log10(best), steps.leaders[best])
            self.evidence_log10 = steps.evidence.log10(np.s_[:, -1])
            self._varies |= steps.varies[:, -1]

    @property
    def changed(self) -> Bools:
        """Per signal, whether it has ever reached its level."""
        return self._peaks >= self.levels_log10

    def findings(self) -> list[Finding]:
        """One finding per input, with its highest evidence so far, the strongest first."""
        return self._ranked(self._peaks, self._leaders)

    def review(self, bins: Bins) -> list[Finding]:
        """The findings, given that `bins` holds the binned p-values since the change point.

        Betting all the capital from a known change point is more powerful than spreading it over possible ones. A
        signal that reaches its level this way counts as changed from then on.
        """
        evidence, leaders = gain_log10(bins, self.stakes, self._tolerance)
        evidence[~self._varies] = -np.inf
        self._update_peaks(np.where(evidence >= self.levels_log10, evidence, -np.inf), leaders)
        changed = self.changed
        return self._ranked(np.where(changed, self._peaks, evidence), np.where(changed, self._leaders, leaders))

    def _update_peaks(self, evidence: Floats, leaders: Bins) -> None:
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
