"""A backtest from its flags: checking them, training the models and running the policies."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from consumer.bundles.fitting import blaming, choose_measure
from consumer.common.errors import UserError
from consumer.config import values
from consumer.config.monitor import MonitorSettings
from consumer.config.paths import FieldPath, spelt
from consumer.offline.backtest.closed_loop import SEGMENT
from consumer.offline.backtest.history import BacktestHistory, read_history
from consumer.offline.backtest.policies import MIN_GAINS, Backtest, run_policies
from consumer.offline.backtest.slots import SLOTS, Stage, make_slots
from consumer.pipeline.drift.plan import Plan
from consumer.tables import Table
from detectors.common.arrays import Floats, Labels
from detectors.common.classes import CLASS_PROBABILITY
from detectors.conformal.folds import train_measure
from detectors.conformal.measures import RESIDUAL_MEASURES
from detectors.performance.metrics import POSITIVE, Metric, metric_named
from detectors.performance.metrics.regression import PinballLoss
from detectors.performance.outcomes import are_bits


class Experiment:
    def __init__(
        self,
        table: Table,
        label: str,
        model: Any,
        *,
        measure: str | None,
        metric: str | None,
        window: str | None,
        min_gains: Sequence[str],
        seed: int,
    ) -> None:
        if measure not in (None, *RESIDUAL_MEASURES, CLASS_PROBABILITY):
            raise UserError(f"--measure: a backtest takes {', '.join(RESIDUAL_MEASURES)} or {CLASS_PROBABILITY}")
        self._table = table
        self._label = label
        self._model = model
        self._seed = seed
        self._window = window
        self._metric = None if metric is None else metric_named(values.parse_at("--metric", values.metric, metric))
        if self._metric and not measure and isinstance(model, str) and self._metric.is_for_classes:
            measure = CLASS_PROBABILITY
        self._measure, self._classes = choose_measure(table, label, model, measure)
        if self._metric and self._metric.is_for_classes != self._classes:
            wanted = "classifiers" if self._metric.is_for_classes else "regressors"
            given = "classifier" if self._classes else "regressor"
            raise UserError(f"--metric: {self._metric.name} is for {wanted}, and the model is a {given}")
        self._rows = values.parse_at("--retrain-window", values.retrain_window, window).rows if window else None
        gains = {values.parse_at("--min-gain", values.gain, each) for listed in min_gains for each in listed.split(",")}
        self._gains = sorted(gains) or MIN_GAINS
        self._fields: dict[str, FieldPath] = {}
        """Where the events of a run would have the columns that the flags name."""

    def read(
        self, time: str | None, segment: str | None, chosen: Sequence[str], excluded: Sequence[str]
    ) -> BacktestHistory:
        """Without `time`, the file's only column of times is used if the window needs one."""
        timed = [column.name for column in self._table.columns if column.suspicion == "timestamp"]
        time = time or (timed[0] if self._rows == 0 and len(timed) == 1 else None)
        own = not isinstance(self._model, str)
        history = read_history(
            self._table,
            self._label,
            time=time,
            segment=segment,
            classes=self._classes,
            chosen=chosen,
            excluded=excluded,
            own=own,
        )
        if time and self._rows == 0:
            self._fields["time"] = (time,)
        if segment:
            name = self._table.columns[self._table.require(segment, "--segment")].name
            is_feature = any(column.name == name for column in history.data.features.columns)
            self._fields["segment"] = ("features", name) if is_feature else (name,)
        if not own and isinstance(self._metric, PinballLoss):
            history.data.warnings.append("the built-in models predict the mean; give your quantile model with --model")
        return history

    def run(self, history: BacktestHistory, retrain_cost: float, stage: Stage) -> tuple[Backtest, dict[str, Any]]:
        """The result, and the settings that a run needs to decide as its monitors did."""
        features, labels = history.data.features, history.data.labels

        def train(past: slice, future: slice) -> Floats:
            with blaming(self._model):
                trained = train_measure(features.take(past), labels[past], self._model, self._measure, self._seed)
                return trained.outputs(features.take(future))

        keys = self._keys(history)
        fields = {}
        if path := self._fields.get("segment"):
            fields["segment"] = list(path) if len(path) > 1 else SEGMENT
        own_keys = {"name": "backtest", "topic": "history", "seed": self._seed, "fields": fields}
        settings = values.section(MonitorSettings)(keys | own_keys)
        assert settings.retrain_window
        slots = make_slots(history, settings.retrain_window, train, metric_for(settings, labels), stage)
        on_slot = stage("Running the monitor", (SLOTS - 1) * (len(self._gains) + 1))
        return run_policies(history, slots, settings, self._gains, retrain_cost, on_slot), keys

    def _keys(self, history: BacktestHistory) -> dict[str, Any]:
        labels = history.data.labels
        keys: dict[str, Any] = {"retrain_window": self._rows or self._window or len(labels) // 5}
        if self._measure != "residual":
            keys["measure"] = self._measure
        if self._metric:
            keys["metric"] = self._metric.name
        if self._classes and (classes := self._classes_in_order(labels.tolist())) != ["0", "1"]:
            keys["classes"] = classes
        if self._fields:
            keys["fields"] = {name: spelt(path) for name, path in self._fields.items()}
        return keys

    def _classes_in_order(self, labels: list[str]) -> list[str]:
        """As scikit-learn has them. For a metric of scores the positive one is last: 1, or else the rarer."""
        counts = Counter(labels)
        if not (self._metric and self._metric.is_for_scores):
            are_numbers = all(name.isdecimal() for name in counts)
            return sorted(counts, key=int if are_numbers else str)
        if len(counts) != 2:
            raise UserError(f"--metric: {self._metric.name} is for two classes, and the labels have {len(counts)}")
        return sorted(counts, key=lambda name: (name == POSITIVE, -counts[name]))


def metric_for(settings: MonitorSettings, labels: Labels) -> Metric:
    """The one in which a monitor with these settings would give its gain."""
    metric = Plan.make(settings, None).metric
    if settings.metric or labels.dtype == object:
        return metric
    return metric.for_bits if are_bits(labels) else metric
