"""Which signals each segment tests, and their values as one table."""

from collections.abc import Sequence

import numpy as np

from consumer.pipeline.drift.plan import Plan
from consumer.pipeline.drift.risk_budget import covers
from consumer.pipeline.drift.signals.placing import COUNTER, TOO_MANY, Placing
from consumer.pipeline.rows import Rows, widen
from detectors import Barrier, Ville
from detectors.alarms.thresholds import RISK
from detectors.common.arrays import Floats, State
from detectors.common.values import FEATURE, Values
from detectors.martingales.evidence import CUSUM, SHIRYAEV_ROBERTS
from detectors.segments.bank import SegmentBank, Signal, Statistic

MOST_INPUTS, MOST_CLASSES = 32, 8
"""Per segment. There may be so many inputs that are triggers, and as many that only warn."""

MAIN_STATISTICS = 3
_NEVER = 300.0

Name = str | float
"""A signal's: an input's name, a class's code, or the name of the main signal."""


class Columns:
    """Signals are added to the bank as they turn up. Each has a fixed share of its kind's risk."""

    def __init__(self, plan: Plan, bank: SegmentBank, has_scores: bool) -> None:
        self._plan, self._bank, self.has_scores = plan, bank, has_scores
        self.names: list[Name] = []
        self.placing = Placing()
        if has_scores:
            self._add_main()

    def table(self, rows: Rows, inputs: Values, names: Sequence[str]) -> Floats:
        inputs, places = widen(inputs, len(names)), {name: index for index, name in enumerate(names)}
        starts = self._add_inputs(rows, inputs, places)
        if self.has_scores and self._plan.class_risk:
            self._add_classes(rows.outcomes[:, 0])
        table = np.full((len(rows), len(self.names)), np.nan)
        for index, name in enumerate(self.names):
            if self.has_scores and not index:
                table[:, index] = rows.scores[:, 0]
            elif isinstance(name, float):
                table[:, index] = np.where(rows.outcomes[:, 0] == name, rows.scores[:, 0], np.nan)
            elif name in places:
                table[starts.get(name, 0) :, index] = inputs[starts.get(name, 0) :, places[name]]
        return table

    def _add_main(self) -> None:
        """Its statistics come first, in the order of `Evidence`. The barrier's, if any, is a further one."""
        plan, is_trigger = self._plan, self._plan.budget.main_share > 0
        levels = {rule.statistic: rule for rule in plan.evidence_rules if not isinstance(rule, Barrier)}
        ville, *others = (
            np.log10(levels[kind].threshold) if kind in levels else _NEVER
            for kind in (Ville.statistic, CUSUM, SHIRYAEV_ROBERTS)
        )
        self.names.append(plan.budget.main)
        self._bank.add_signal(Signal(float(ville), is_trigger, missing_counts=False))
        for kind, level in zip((CUSUM, SHIRYAEV_ROBERTS), others, strict=True):
            self._bank.add_statistic(Statistic(0, kind, float(level), is_trigger))
        for rule in plan.evidence_rules:
            if isinstance(rule, Barrier):
                self._bank.add_statistic(Statistic(0, CUSUM, float(np.log10(rule.threshold)), is_trigger, rises=True))

    def _add_classes(self, labels: Values) -> None:
        known = [name for name in self.names if isinstance(name, float)]
        if len(known) < MOST_CLASSES:
            for code in [*dict.fromkeys(labels[~np.isin(labels, known)].tolist())][: MOST_CLASSES - len(known)]:
                self._add(code, self._plan.class_risk / MOST_CLASSES, is_trigger=True)

    def _add_inputs(self, rows: Rows, inputs: Values, places: dict[str, int]) -> dict[str, int]:
        """An input's first values tell whether it is a counter. Returns the row from which each new one is tested."""
        budget, starts = self._plan.budget, dict[str, int]()
        for name in places.keys() - {*self.names, *self.placing.odd}:
            if budget.watches(name):
                first = np.flatnonzero(~np.isnan(inputs[:, places[name]]))[: self.placing.lacking(name)]
                self.placing.add(name, inputs[first, places[name]], rows.partitions[first], rows.offsets[first])
                starts |= {} if self.placing.lacking(name) else {name: int(first[-1]) + 1}
        if starts:
            self.placing.place(budget.watch)
        for name in sorted(starts, key=lambda name: (starts[name], name)):
            is_trigger = budget.is_trigger(name)
            alike = [
                each
                for each in self.names[self.has_scores :]
                if isinstance(each, str) and budget.is_trigger(each) == is_trigger
            ]
            if self.placing.odd.get(name) != COUNTER and len(alike) == MOST_INPUTS:
                self.placing.odd[name] = TOO_MANY
            elif self.placing.odd.get(name) != COUNTER:
                share = sum(covers(entry, name) for entry in budget.triggers) / len(budget.triggers) or 1.0
                self._add(name, RISK * share / MOST_INPUTS, is_trigger)
        return starts

    def _add(self, name: Name, risk: float, is_trigger: bool) -> None:
        is_feature = isinstance(name, str) and name.startswith(FEATURE)
        self.names.append(name)
        self._bank.add_signal(Signal(float(np.log10(self._plan.segments / risk)), is_trigger, is_feature))

    def state(self) -> State:
        return {"names": list(self.names), "placing": self.placing.state()}

    def load_state(self, state: State) -> None:
        self.names = list(state["names"])
        self.placing.load_state(state["placing"])
