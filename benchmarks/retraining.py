"""Retraining policies in a closed loop, on six real streams with a good and a weak model each.

    .venv/bin/python -m benchmarks.retraining [others]

docs/how-to/retraining.md has the yardstick. `others` runs the files backwards, and with another column as the label.
"""

import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from river.drift import ADWIN
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks.markdown import table
from benchmarks.speed.targets import Target, conclude
from consumer.bundles.training_set import TrainingSet
from consumer.config.monitor import MonitorSettings
from consumer.config.values import RetrainWindow
from consumer.offline.backtest.closed_loop import ClosedLoop
from consumer.offline.backtest.history import BacktestHistory
from consumer.offline.backtest.schedules import Score, Yardstick
from consumer.offline.backtest.slots import SLOTS, Slots, make_slots
from detectors.common.arrays import Floats
from tests.support.data import data_file, numeric_features

OTHER_LABELS = {
    "bike_dc": "hum",
    "bike_seoul": "solar_radiation",
    "elec2": "nswdemand",
    "metro_traffic": "clouds_all",
    "nyc_flights": "dep_delay",
    "tetouan_power": "humidity",
}
TEAMS: dict[str, Callable[[], Any]] = {
    "trees": lambda: ExtraTreesRegressor(12, min_samples_leaf=4, max_features=0.6, random_state=0),
    "ridge": lambda: make_pipeline(StandardScaler(), Ridge(10)),
}
OURS = "The alarm with `min_gain: 0.05`"


def run(stream: str, team: str, variant: str) -> dict[str, Score]:
    frame = pd.read_csv(data_file(f"streams/{stream}.csv")).drop(columns="time", errors="ignore")
    frame = frame.apply(lambda cells: cells if cells.dtype.kind in "if" else pd.factorize(cells, sort=True)[0])
    frame = frame[::-1] if variant == "backwards" else frame
    labels = frame.pop(OTHER_LABELS[stream] if variant == "another label" else frame.columns[-1]).to_numpy(float)
    matrix, window = frame.to_numpy(float), RetrainWindow(len(labels) // 5)

    def train(past: slice, future: slice) -> Floats:
        predictions = TEAMS[team]().fit(matrix[past], labels[past]).predict(matrix[future])
        return np.asarray(predictions.clip(labels[past].min(), labels[past].max())[:, None])

    history = BacktestHistory(TrainingSet(numeric_features(matrix), labels, None, [], ()), None)
    slots = make_slots(history, window, train)
    loop = ClosedLoop(history, slots)
    schedules = {
        OURS: loop.retrains(MonitorSettings("m", "t", seed=0, min_gain=0.05, retrain_window=window)),
        "The alarm alone": loop.retrains(MonitorSettings("m", "t", seed=0)),
        "ADWIN on the loss": adwin(slots, labels),
        "Never": [],
        **{f"A calendar, every {every} slots": list(range(every, SLOTS, every)) for every in (2, 3, 4, 6, 8, 12)},
    }
    yardstick = Yardstick(slots.losses, 0.01)
    return {name: yardstick.score(schedule) for name, schedule in schedules.items()}


def adwin(slots: Slots, labels: Floats) -> list[int]:
    """river's defaults, on the loss over the first model's mean loss. A fall of the loss is no cause to retrain."""
    found, detector, unit = [0], ADWIN(), slots.errors([])[0]
    for slot in range(SLOTS - 1):
        (start, end), first = slots.edges[slot : slot + 2], slots.edges[found[-1]]
        outcomes = slots.metric.model.outcomes(slots.outputs[found[-1]][start - first : end - first], labels[start:end])
        for loss in (slots.metric.losses(outcomes) / unit).tolist():
            before = detector.estimation
            detector.update(loss)
            if detector.drift_detected and detector.estimation > before:
                found.append(slot + 1)
                detector = ADWIN()
                break
    return found[1:]


def main() -> None:
    targets = []
    for variant in ("backwards", "another label") if sys.argv[1:] == ["others"] else ("as it is",):
        names = list(product(OTHER_LABELS, TEAMS, [variant]))
        with ProcessPoolExecutor() as pool:
            runs = list(pool.map(run, *zip(*names, strict=True)))
        costs = {name: float(np.exp(np.mean([np.log(each[name].cost) for each in runs]))) for name in runs[0]}
        retrains = {name: sum(len(each[name].retrains) for each in runs) for name in costs}
        wasted = {name: sum(each[name].wasted for each in runs) for name in costs}
        lines = [(name, f"{costs[name]:.3f}", retrains[name], wasted[name]) for name in costs]
        print(table([f"Each file {variant}", "Cost", "Retrains", "Wasted"], lines))
        ours = [each[OURS] for each in runs]
        lines = [
            (*name[:2], f"{it.cost:.3f}", len(it.retrains), it.wasted) for name, it in zip(names, ours, strict=True)
        ]
        print(table(["Stream", "Model", "Cost", "Retrains", "Wasted"], lines))
        calendar = min(cost for name, cost in costs.items() if "calendar" in name)
        targets += [
            Target(f"Cost, {variant}", costs[OURS], most=1.08),
            Target(f"Cost over the best calendar's, {variant}", costs[OURS] / calendar, most=1),
            Target(f"Share wasted, {variant}", wasted[OURS] / retrains[OURS], most=0.333),
        ]
    conclude(targets)


if __name__ == "__main__":
    main()
