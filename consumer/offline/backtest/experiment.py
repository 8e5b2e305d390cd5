"""A backtest from its flags: checking them, training the models and running the policies."""

from collections.abc import Sequence
from typing import Any

from consumer.bundles.fitting import blaming, choose_measure
from consumer.common.errors import UserError
from consumer.config import values
from consumer.config.monitor import MonitorSettings
from consumer.offline.backtest.history import BacktestHistory, read_history
from consumer.offline.backtest.policies import MIN_GAINS, Backtest, run_policies
from consumer.offline.backtest.slots import SLOTS, Stage, make_slots
from consumer.tables import Table
from detectors.common.arrays import Floats
from detectors.common.classes import CLASS_PROBABILITY
from detectors.conformal.folds import train_measure
from detectors.conformal.measures import RESIDUAL_MEASURES


class Experiment:
    def __init__(
        self,
        table: Table,
        label: str,
        model: Any,
        measure: str | None,
        window: str | None,
        min_gains: Sequence[str],
        seed: int,
    ) -> None:
        if measure not in (None, *RESIDUAL_MEASURES, CLASS_PROBABILITY):
            raise UserError(f"--measure: a backtest takes {', '.join(RESIDUAL_MEASURES)} or {CLASS_PROBABILITY}")
        self._table, self._label, self._model, self._seed, self._window = table, label, model, seed, window
        self._measure, self._classes = choose_measure(table, label, model, measure)
        self._rows = values.parse_at("--retrain-window", values.retrain_window, window).rows if window else None
        gains = {values.parse_at("--min-gain", values.gain, each) for listed in min_gains for each in listed.split(",")}
        self._gains = sorted(gains) or MIN_GAINS

    def read(self, time: str | None, chosen: Sequence[str], excluded: Sequence[str]) -> BacktestHistory:
        """Without `time`, the file's only column of times is used if the window needs one."""
        timed = [column.name for column in self._table.columns if column.suspicion == "timestamp"]
        time = time or (timed[0] if self._rows == 0 and len(timed) == 1 else None)
        own = not isinstance(self._model, str)
        return read_history(self._table, self._label, time, self._classes, chosen, excluded, own)

    def run(self, history: BacktestHistory, retrain_cost: float, stage: Stage) -> tuple[Backtest, dict[str, Any]]:
        """The result, and the settings that all its monitors had."""
        features, labels = history.data.features, history.data.labels

        def train(past: slice, future: slice) -> Floats:
            with blaming(self._model):
                trained = train_measure(features.take(past), labels[past], self._model, self._measure, self._seed)
                return trained.outputs(features.take(future))

        keys: dict[str, Any] = {"retrain_window": self._rows or self._window or len(labels) // 5}
        keys |= {"measure": self._measure} if self._measure != "residual" else {}
        settings = values.section(MonitorSettings)({**keys, "name": "backtest", "topic": "history", "seed": self._seed})
        assert settings.retrain_window
        slots = make_slots(history, settings.retrain_window, train, stage)
        on_slot = stage("Running the monitor", (SLOTS - 1) * (len(self._gains) + 1))
        return run_policies(history, slots, settings, self._gains, retrain_cost, on_slot), keys
