"""Which signals a monitor watches, which of them trigger a retrain, and each one's share of the false-alarm risk."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from consumer.bundles.bundle import Bundle
from consumer.config.monitor import MonitorSettings
from consumer.config.values import ERRORS, FEATURES, SettingError, suggestion
from detectors.alarms.thresholds import RISK
from detectors.common.arrays import Bools, Floats
from detectors.common.classes import CLASS_PROBABILITY
from detectors.common.values import CONFIDENCE, DISTANCE, FEATURE, PREDICTION
from detectors.conformal.measures import DISTANCE_MEASURES
from detectors.inputs.reference import Reference

_RESERVE = 0.1
_WARNINGS = ""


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
    reserve: float = 0.0
    """The part of each entry's risk that is kept for the signals that turn up later."""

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
        watch = () if settings.fields.segment and settings.watch is None else watch  # each would cost every segment
        others = dict.fromkeys(entry for entry in (*watch, *triggers) if entry != main)
        may_grow = not bundle or measure == CLASS_PROBABILITY
        return cls(main, tuple(others), tuple(dict.fromkeys(triggers)), _RESERVE * may_grow)

    @property
    def main_share(self) -> float:
        return (self.main in self.triggers) / len(self.triggers)

    @property
    def input_risk(self) -> float:
        """The bound on a false alarm by all the other triggers together."""
        return RISK * (1 - self.main_share)

    def watches(self, name: str) -> bool:
        return any(covers(entry, name) for entry in self.watch)

    def is_trigger(self, name: str) -> bool:
        return any(covers(entry, name) for entry in self.triggers if entry != self.main)

    def levels_log10(self, reference: Reference, turns: Counter[str]) -> tuple[Floats, Bools]:
        """Per signal, the level at which it counts as changed, and whether that raises the alarm.

        `turns` counts how often each entry has got new signals. Those of the n-th later turn share 1 / (n (n + 1)) of
        its reserve, and those fractions sum to 1.
        """
        names = [reference.names[source] for source in reference.signals[:, 0]]
        shares = np.zeros(len(names))
        for entry in self.triggers:
            covered = np.array([covers(entry, name) for name in names], bool)
            shares[covered] += self._take(entry, int(covered.sum()), self.reserve, turns) / len(self.triggers)
        triggering = shares > 0
        reserve = _RESERVE if turns[_WARNINGS] else self.reserve
        shares[~triggering] = self._take(_WARNINGS, int(np.sum(~triggering)), reserve, turns)
        return -np.log10(RISK * shares), triggering

    def _take(self, entry: str, signals: int, reserve: float, turns: Counter[str]) -> float:
        turn = turns[entry]
        turns[entry] += signals > 0
        return (reserve / (turn * (turn + 1)) if turn else 1 - reserve) / max(signals, 1)


def covers(entry: str, name: str) -> bool:
    """Whether an entry of `watch` or `triggers` stands for an input. A feature stands for those nested in it."""
    if entry.startswith(FEATURE):
        return name == entry or name.startswith(f"{entry}.")
    return name.startswith(FEATURE) if entry == FEATURES else entry == (PREDICTION if name == CONFIDENCE else name)


def _hint(entry: str, known: Sequence[str]) -> str:
    reasons = {
        ERRORS: ", since its measure reads no label",
        DISTANCE: ", since that needs a bundle",
        PREDICTION: ", since its bundle holds no model",
    }
    return reasons.get(entry) or suggestion(entry, known[:50])
