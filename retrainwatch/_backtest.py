"""`retrainwatch.backtest`."""

from collections.abc import Iterable
from typing import Any

from retrainwatch._arguments import (
    FilePath,
    Names,
    Span,
    Table,
    data_of,
    input_errors,
    listed,
    name_of,
    names_of,
    path_of,
    read_options,
    span_of,
    whole,
)
from retrainwatch._own_packages import own_packages
from retrainwatch._results import BacktestResult


@own_packages()
def backtest(
    history: Table,
    *,
    label: str,
    model: Any = "gradient-boosting",
    measure: str | None = None,
    metric: str | None = None,
    retrain_window: int | Span | None = None,
    min_gain: float | Iterable[float] | None = None,
    retrain_cost: float = 0.01,
    time: str | None = None,
    segment: str | None = None,
    features: Names | None = None,
    exclude: Names | None = None,
    report: FilePath | None = None,
    seed: int = 0,
    trust: Names | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    text: Names | None = None,
    sheet: str | None = None,
    date_order: str | None = None,
) -> BacktestResult:
    """Compare retraining policies on a history, as `retrainwatch backtest` does.

    `model` is as for `fit`. With `report`, the page is also written there. Raises `InputError` for bad input.
    """
    from consumer.config import values
    from consumer.offline.backtest.job import BacktestJob

    share = values.number(lambda cost: 0 <= cost <= 1, "a share from 0 to 1")
    with input_errors():
        job = BacktestJob(
            label=name_of("label", label) or "",
            model=model,
            measure=name_of("measure", measure),
            metric=name_of("metric", metric),
            retrain_window=None if retrain_window is None else str(span_of(retrain_window)),
            min_gains=list(map(str, listed(min_gain))),
            retrain_cost=values.parse_at("--retrain-cost", share, retrain_cost),
            time=name_of("time", time),
            segment=name_of("segment", segment),
            features=names_of("features", features),
            exclude=names_of("exclude", exclude),
            report=path_of("report", report),
            seed=whole("seed", seed, 0, 2**31),
            trust=names_of("trust", trust),
        )
        options = read_options(
            text, encoding=encoding, delimiter=delimiter, decimal=decimal, sheet=sheet, date_order=date_order
        )
        return BacktestResult(job.run(data_of(history), options, with_page=True))
