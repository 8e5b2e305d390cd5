"""One stream of a model version's observations: its batches, its signals and its last rows."""

from consumer.config.monitor import BatchSettings
from consumer.pipeline.drift.alarm import LABELLED
from consumer.pipeline.drift.history import StreamHistory
from consumer.pipeline.drift.plan import Plan
from consumer.pipeline.drift.preparation import Preparation
from consumer.pipeline.drift.segments.detectors import SegmentDetectors
from consumer.pipeline.drift.signals.folds import FoldSignal
from consumer.pipeline.drift.signals.signal import MainSignal, Signal
from consumer.pipeline.ordering.shuffle import Shuffle
from detectors.common.arrays import Bools, State
from detectors.inputs.input_detectors import Finding


class Stream:
    def __init__(self, name: str, plan: Plan, batch: BatchSettings, seed: int, signals: dict[str, Signal]) -> None:
        self.name = name
        self.shuffle = Shuffle(batch, seed)
        self.preparation = Preparation(plan)
        self.signals = signals
        self.folds = next((each for each in signals.values() if isinstance(each, FoldSignal)), None)
        self.segments = next((each for each in signals.values() if isinstance(each, SegmentDetectors)), None)
        main = next((each for each in signals.values() if isinstance(each, MainSignal)), None)
        self.main = main if name == LABELLED else None
        self.history = StreamHistory(len(plan.calibration_sizes) if self.main else 1)

    @property
    def age(self) -> int:
        return self.history.age

    @property
    def main_changed(self) -> bool:
        return any(signal.main_changed for signal in self.signals.values())

    def findings(self) -> list[Finding]:
        return [finding for signal in self.signals.values() for finding in signal.findings()]

    def review(self, after: Bools) -> list[Finding]:
        return [finding for signal in self.signals.values() for finding in signal.review(after)]

    def headrooms_log10(self) -> dict[str, float]:
        headrooms = {name: signal.headroom_log10 for name, signal in self.signals.items()}
        return {name: headroom for name, headroom in headrooms.items() if headroom is not None}

    def state(self) -> State:
        return {
            "shuffle": self.shuffle.state(),
            "preparation": self.preparation.state(),
            "signals": {name: signal.state() for name, signal in self.signals.items()},
            "history": self.history.state(),
        }

    def load_state(self, state: State) -> None:
        self.shuffle.load_state(state["shuffle"])
        self.preparation.load_state(state["preparation"])
        for name, signal in self.signals.items():
            signal.load_state(state["signals"][name])
        self.history.load_state(state["history"])
