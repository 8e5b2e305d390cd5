"""Which signals a monitor watches, which of them trigger a retrain, and each one's share of the false-alarm risk."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from consumer.bundles.bundle import Bundle
from consumer.config.monitor import MonitorSettings
from consumer.config.values import ERRORS, FEATURES, SettingError, suggestion
from detectors.alarms.thresholds import RISK
from detectors.common.arrays import Bools, Floats
from detectors.common.values import DISTANCE, FEATURE, PREDICTION
from detectors.conformal.measures import DISTANCE_MEASURES
from detectors.inputs.reference import Reference


@dataclass(frozen=True)
class RiskBudget:
    """The entries of `triggers` share the risk equally, and so do the signals of one entry.

    The signals that only warn share as much again among themselves, and take nothing from the triggers.
    """

    main: str
    """The signal that the folds test, under the whole schedule."""
    watch: tuple[str, ...]
    """The others, each of which has one martingale under the Ville rule."""
    triggers: tuple[str, ...]

    @classmethod
    def make(cls, settings: MonitorSettings, bundle: Bundle | None, measure: str) -> "RiskBudget":
        main = DISTANCE if measure in DISTANCE_MEASURES else PREDICTION if measure == PREDICTION else ERRORS
        inputs = bundle.reference.names if bundle else [PREDICTION]
        known = list(dict.fromkeys([main, *inputs, FEATURES]))
        for key in ("watch", "triggers"):
            for entry in getattr(settings, key) or ():
                if entry not in known and (bundle or not entry.startswith(FEATURE)):
                    raise SettingError(key, f"this monitor has no signal {entry}{_hint(entry, known)}")
        watch = [name for name in known if not name.startswith(FEATURE)] if settings.watch is None else settings.watch
        triggers = settings.triggers or (main, *[FEATURES] * (main == PREDICTION and FEATURES in watch))
        others = dict.fromkeys(entry for entry in (*watch, *triggers) if entry != main)
        return cls(main, tuple(others), tuple(dict.fromkeys(triggers)))

    @property
    def main_share(self) -> float:
        return (self.main in self.triggers) / len(self.triggers)

    @property
    def input_risk(self) -> float:
        """The bound on a false alarm by all the other triggers together."""
        return RISK * (1 - self.main_share)

    def watches(self, name: str) -> bool:
        return any(_covers(entry, name) for entry in self.watch)

    def levels_log10(self, reference: Reference) -> tuple[Floats, Bools]:
        """Per signal, the level at which it counts as changed, and whether that raises the alarm."""
        names = [reference.names[source] for source in reference.signals[:, 0]]
        shares = np.zeros(len(names))
        for entry in self.triggers:
            covered = np.array([_covers(entry, name) for name in names], bool)
            shares[covered] += 1 / (len(self.triggers) * max(covered.sum(), 1))
        triggering = shares > 0
        shares[~triggering] = 1 / max(int(np.sum(~triggering)), 1)
        return -np.log10(RISK * shares), triggering


def _covers(entry: str, name: str) -> bool:
    return entry == name or (entry == FEATURES and name.startswith(FEATURE))


def _hint(entry: str, known: Sequence[str]) -> str:
    reasons = {
        ERRORS: ", since its measure reads no label",
        DISTANCE: ", since that needs a bundle",
        PREDICTION: ", since its bundle holds no model",
    }
    return reasons.get(entry) or suggestion(entry, known[:50])
