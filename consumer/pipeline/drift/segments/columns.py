"""Which signals each segment tests, and their values as one table."""

import math
from collections.abc import Sequence

import numpy as np

from consumer.config.values import ERRORS
from consumer.pipeline.drift.plan import Plan
from consumer.pipeline.drift.risk_budget import covers
from consumer.pipeline.drift.signals.detectors import trigger_of
from consumer.pipeline.drift.signals.warm_up import COUNTER, TOO_MANY, BinWarmUp
from consumer.pipeline.rows import Rows, widen
from detectors import Barrier, Ville
from detectors.alarms.thresholds import RISK
from detectors.common.arrays import Floats, State
from detectors.common.values import FEATURE, Values
from detectors.martingales.evidence import CUSUM, SHIRYAEV_ROBERTS
from detectors.segments.bank import SegmentBank, SegmentSignal, Statistic

MOST_INPUTS = 32
"""Per segment. There may be so many inputs that are triggers, and as many that only warn."""
MOST_CLASSES = 8

MAIN = 0
"""The number of the main signal, in a stream that has scores."""
MAIN_STATISTICS = 3
_NEVER_LOG10 = 300.0

Name = str | float
"""A signal's: an input's name, a class's code, or the name of the main signal."""


class Columns:
    """Signals are added to the bank as they turn up. Each has a fixed share of its kind's risk."""

    def __init__(self, plan: Plan, bank: SegmentBank, has_scores: bool) -> None:
        self._plan = plan
        self._bank = bank
        self.has_scores = has_scores
        self.names: list[Name] = []
        self.warm_up = BinWarmUp()
        if has_scores:
            self._add_main()

    def is_main(self, signal: int) -> bool:
        return self.has_scores and signal == MAIN

    def input_of(self, signal: int) -> str | None:
        """None for the main signal, and for those of single classes."""
        name = self.names[signal]
        return None if isinstance(name, float) or self.is_main(signal) else name

    def class_of(self, signal: int) -> float | None:
        name = self.names[signal]
        return name if isinstance(name, float) else None

    def trigger_of(self, signal: int) -> str:
        name = self.names[signal]
        return ERRORS if isinstance(name, float) else trigger_of(name)

    def is_trigger(self, signal: int) -> bool:
        if name := self.input_of(signal):
            return self._plan.budget.is_trigger(name)
        return self._plan.budget.main_share > 0

    def risk_of(self, signal: int) -> float:
        """The pooled test has its share of this. For an input or a class, the segments share the rest equally."""
        budget = self._plan.budget
        if self.is_main(signal):
            return budget.main_risk
        if (name := self.input_of(signal)) is None:
            return self._plan.class_risk / MOST_CLASSES
        if not budget.is_trigger(name):
            return RISK / MOST_INPUTS
        share = sum(covers(entry, name) for entry in budget.triggers) / len(budget.triggers)
        return RISK * share / MOST_INPUTS

    def reach(self, inputs: Values, names: Sequence[str]) -> int:
        """Start on the inputs that have all their first values. Returns how many rows it takes until the next has."""
        ready = sorted(name for name in self.warm_up.values if self.warm_up.lacking(name) <= 0)
        self.warm_up.place(self._plan.budget.watch)
        for name in ready:
            if self.warm_up.unsuitable_inputs.get(name) != COUNTER:
                self._add_input(name)
        columns = self._warming_up(widen(inputs, len(names)), names)
        return min((self.warm_up.rows_until_ready(name, column) for name, column in columns), default=len(inputs))

    def table(self, rows: Rows, inputs: Values, names: Sequence[str]) -> Floats:
        """Shape (rows, signals), with NaN where a row has no value. There must be no more rows than `reach` gave."""
        inputs = widen(inputs, len(names))
        places = {name: index for index, name in enumerate(names)}
        for name, column in self._warming_up(inputs, names):
            self.warm_up.add(name, column, rows.partitions, rows.offsets)
        if self.has_scores and self._plan.class_risk:
            self._add_classes(rows.outcomes[:, 0])
        table = np.full((len(rows), len(self.names)), np.nan)
        for signal, known in enumerate(self.names):
            if self.is_main(signal):
                table[:, signal] = rows.scores[:, 0]
            elif isinstance(known, float):
                table[:, signal] = np.where(rows.outcomes[:, 0] == known, rows.scores[:, 0], np.nan)
            elif known in places:
                table[:, signal] = inputs[:, places[known]]
        return table

    def _add_main(self) -> None:
        """Its statistics come first, in the order of `Evidence`. The barrier's, if any, is a further one."""
        rules = self._plan.evidence_rules
        is_trigger = self._plan.budget.main_share > 0
        levels = {rule.statistic: math.log10(rule.threshold) for rule in rules if not isinstance(rule, Barrier)}
        self.names.append(self._plan.budget.main)
        ville_level = levels.get(Ville.statistic, _NEVER_LOG10)
        self._bank.add_signal(SegmentSignal(ville_level, is_trigger, missing_counts=False))
        for kind in (CUSUM, SHIRYAEV_ROBERTS):
            self._bank.add_statistic(Statistic(MAIN, kind, levels.get(kind, _NEVER_LOG10), is_trigger))
        for rule in rules:
            if isinstance(rule, Barrier):
                self._bank.add_statistic(Statistic(MAIN, CUSUM, math.log10(rule.threshold), is_trigger, rises=True))

    def _add_classes(self, labels: Values) -> None:
        known = [name for name in self.names if isinstance(name, float)]
        if len(known) == MOST_CLASSES:
            return
        new = list(dict.fromkeys(labels[~np.isin(labels, known)].tolist()))
        for code in new[: MOST_CLASSES - len(known)]:
            self._add(code)

    def _warming_up(self, inputs: Values, names: Sequence[str]) -> list[tuple[str, Values]]:
        """The columns of the inputs whose first values have yet to tell whether they are counters."""
        known = {*self.names, *self.warm_up.unsuitable_inputs}
        return [
            (name, inputs[:, column])
            for column, name in enumerate(names)
            if name not in known and self._plan.budget.watches(name)
        ]

    def _add_input(self, name: str) -> None:
        is_trigger = self._plan.budget.is_trigger(name)
        inputs = [signal for signal in range(len(self.names)) if self.input_of(signal)]
        if sum(self.is_trigger(signal) == is_trigger for signal in inputs) == MOST_INPUTS:
            self.warm_up.unsuitable_inputs[name] = TOO_MANY
        else:
            self._add(name)

    def _add(self, name: Name) -> None:
        signal = len(self.names)
        self.names.append(name)
        risk_of_all_segments = self.risk_of(signal) * (1 - self._plan.pooled_share)
        self._bank.add_signal(
            SegmentSignal(
                level_log10=math.log10(self._plan.segments / risk_of_all_segments),
                is_trigger=self.is_trigger(signal),
                missing_counts=isinstance(name, str) and name.startswith(FEATURE),
            )
        )

    def state(self) -> State:
        return {"names": list(self.names), "warm_up": self.warm_up.state()}

    def load_state(self, state: State) -> None:
        self.names = list(state["names"])
        self.warm_up.load_state(state["warm_up"])
