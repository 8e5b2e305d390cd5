"""retrainwatch's commands as functions, on a pandas, Polars or Arrow table or on a path.

    import retrainwatch

    model = retrainwatch.fit(last_year, label="price")
    result = retrainwatch.replay(last_month, bundle=model, time="date")
    result.verdict  # "retrain", "keep" or "inconclusive"

Each keyword is the command's flag of the same name. Bad input raises `InputError`. The names below are the public API;
the submodules are not.
"""

from retrainwatch._arguments import InputError
from retrainwatch._backtest import backtest
from retrainwatch._fit import fit
from retrainwatch._replay import replay
from retrainwatch._results import BacktestResult, FitResult, ReplayResult, TuneResult
from retrainwatch._tune import tune

__all__ = [
    "BacktestResult",
    "FitResult",
    "InputError",
    "ReplayResult",
    "TuneResult",
    "backtest",
    "fit",
    "replay",
    "tune",
]
