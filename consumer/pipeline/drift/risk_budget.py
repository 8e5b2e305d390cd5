"""Which signals a monitor watches, which of them trigger a retrain, and each one's share of the false-alarm risk."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from consumer.bundles.bundle import Bundle
from consumer.config.monitor import MonitorSettings
from consumer.config.values import ERRORS, FEATURES, SettingError, suggestion
from detectors.alarms.thresholds import RISK
from detectors.common.arrays import Bools, Floats, State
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
    reserve: float
    """The part of each entry's risk that is kept for the signals that turn up later."""

    @classmethod
    def make(cls, settings: MonitorSettings, bundle: Bundle | None, measure: str) -> "RiskBudget":
        main = _main_signal(measure)
        inputs = bundle.reference.names if bundle else [PREDICTION]
        known = list(dict.fromkeys([main, *inputs, FEATURES]))
        _check_entries(settings, known, features_are_known=bundle is not None)
        watch = settings.watch
        if watch is None:
            watch = tuple(name for name in known if not name.startswith(FEATURE))
        triggers = settings.triggers
        if not triggers:
            triggers = (main, FEATURES) if main == PREDICTION and FEATURES in watch else (main,)
        if settings.fields.segment and settings.watch is None:
            watch = ()  # each would cost time in every segment
        may_grow = not bundle or measure == CLASS_PROBABILITY
        return cls(
            main=main,
            watch=tuple(dict.fromkeys(entry for entry in (*watch, *triggers) if entry != main)),
            triggers=tuple(dict.fromkeys(triggers)),
            reserve=_RESERVE if may_grow else 0.0,
        )

    @classmethod
    def from_state(cls, state: State) -> "RiskBudget":
        return cls(state["main"], tuple(state["watch"]), tuple(state["triggers"]), state["reserve"])

    @property
    def main_share(self) -> float:
        return 1 / len(self.triggers) if self.main in self.triggers else 0.0

    @property
    def main_risk(self) -> float:
        """The risk of the main signal's first rule, before it gives up any. If that only warns, it has all of it."""
        return RISK * (self.main_share or 1.0)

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
        """The share of an entry's risk for each of so many new signals."""
        turn = turns[entry]
        if signals:
            turns[entry] += 1
        share = reserve / (turn * (turn + 1)) if turn else 1 - reserve
        return share / max(signals, 1)


def covers(entry: str, name: str) -> bool:
    """Whether an entry of `watch` or `triggers` stands for an input. A feature stands for those nested in it."""
    if entry.startswith(FEATURE):
        return name == entry or name.startswith(f"{entry}.")
    if entry == FEATURES:
        return name.startswith(FEATURE)
    return entry == (PREDICTION if name == CONFIDENCE else name)


def _main_signal(measure: str) -> str:
    if measure in DISTANCE_MEASURES:
        return DISTANCE
    return PREDICTION if measure == PREDICTION else ERRORS


def _check_entries(settings: MonitorSettings, known: Sequence[str], features_are_known: bool) -> None:
    for key, entries in {"watch": settings.watch, "triggers": settings.triggers}.items():
        for entry in entries or ():
            may_turn_up = entry.startswith(FEATURE) and not features_are_known
            if entry not in known and not may_turn_up:
                raise SettingError(key, f"this monitor has no signal {entry}{_hint(entry, known)}")


def _hint(entry: str, known: Sequence[str]) -> str:
    reasons = {
        ERRORS: ", since its measure reads no label",
        DISTANCE: ", since that needs a bundle",
        PREDICTION: ", since its bundle holds no model",
    }
    return reasons.get(entry) or suggestion(entry, known[:50])
