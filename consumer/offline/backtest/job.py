"""`backtest` from its flags to its answer, for the command and the Python function alike."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from consumer.bundles.estimators import find_model
from consumer.common.files import check_writable, write_whole
from consumer.offline.answer import Answer
from consumer.offline.backtest import summary
from consumer.offline.backtest.experiment import Experiment
from consumer.offline.backtest.page import render_backtest
from consumer.offline.backtest.slots import Stage
from consumer.tables import Data, ReadOptions, open_table, path_of


@dataclass(frozen=True)
class BacktestJob:
    label: str
    model: Any
    measure: str | None
    metric: str | None
    retrain_window: str | None
    min_gains: Sequence[str]
    retrain_cost: float
    time: str | None
    segment: str | None
    features: Sequence[str]
    exclude: Sequence[str]
    report: Path | None
    seed: int
    trust: Sequence[str]

    def run(
        self,
        history: Data,
        options: ReadOptions,
        stage: Stage = lambda *_: lambda: None,
        warn: Callable[[list[str]], None] = lambda _: None,
        with_page: bool = False,
    ) -> Answer:
        """`warn` gets the answer's warnings before the long work begins."""
        if self.report:
            check_writable(self.report, path_of(history))
        table, model = open_table(history, options, [self.label]), find_model(self.model, self.trust)
        experiment = Experiment(
            table,
            self.label,
            model,
            measure=self.measure,
            metric=self.metric,
            window=self.retrain_window,
            min_gains=self.min_gains,
            seed=self.seed,
        )
        rows = experiment.read(self.time, self.segment, self.features, self.exclude)
        warn(rows.data.warnings)
        result, keys = experiment.run(rows, self.retrain_cost, stage)
        page = (
            render_backtest(table.path.name, rows, result, keys, self.retrain_cost)
            if self.report or with_page
            else None
        )
        if self.report and page:
            write_whole(self.report, page.encode(errors="replace"))
        words = summary.in_words(result, keys, self.retrain_cost)
        return Answer(summary.as_data(result, keys), words, rows.data.warnings, page)
