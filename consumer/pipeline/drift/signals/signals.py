"""All of a version's signals but the folds, behind one interface."""

from collections.abc import Sequence

from consumer.pipeline.drift.plan import Plan
from consumer.pipeline.drift.signals.bank import Crossing
from consumer.pipeline.drift.signals.class_watch import ClassWatch
from consumer.pipeline.drift.signals.input_watch import InputWatch
from consumer.pipeline.drift.signals.rate_watch import RateWatch
from consumer.pipeline.rows import Rows
from detectors.common.arrays import Floats, State
from detectors.common.values import Values
from detectors.inputs.input_detectors import Finding
from detectors.inputs.reference import Reference


class Signals:
    """A new test of the errors is a class with `test`, `bank` and a state, and a share of the risk in the plan."""

    def __init__(self, plan: Plan, seed: int, reference: Reference | None, calibration: Floats) -> None:
        self.inputs = InputWatch(plan, seed, reference)
        self._of_errors: dict[str, ClassWatch | RateWatch] = {}
        if plan.class_risk:
            self._of_errors["classes"] = ClassWatch(plan, seed)
        if plan.rate_risk:
            self._of_errors["rate"] = RateWatch(plan, seed, calibration)

    def test(self, rows: Rows, values: Values, names: Sequence[str]) -> Crossing | None:
        """The first crossing in these rows. A tie goes to the errors."""
        found = [*(watch.test(rows) for watch in self._of_errors.values()), self.inputs.test(rows, values, names)]
        return min(filter(None, found), key=lambda crossing: crossing.row, default=None)

    def note(self, rows: slice) -> None:
        for watch in (*self._of_errors.values(), self.inputs):
            watch.bank.note(rows)

    @property
    def findings(self) -> list[Finding]:
        return self.inputs.bank.detectors.findings()

    @property
    def class_headroom_log10(self) -> float | None:
        return self._of_errors["classes"].bank.headroom_log10 if "classes" in self._of_errors else None

    def state(self) -> State:
        return {"inputs": self.inputs.state(), **{name: watch.state() for name, watch in self._of_errors.items()}}

    def load_state(self, state: State) -> None:
        self.inputs.load_state(state["inputs"])
        for name, watch in self._of_errors.items():
            watch.load_state(state[name])
