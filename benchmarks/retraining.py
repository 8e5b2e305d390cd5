"""Retraining policies in a closed loop, on nine real streams with a good and a weak model each.

    .venv/bin/python -m benchmarks.retraining [others | metrics]

docs/how-to/retraining.md has the yardstick. `others` runs the files backwards, and with another column as the label.
`metrics` runs classifiers with class weights under `roc-auc`, and quantile models under `pinball:0.9`.
"""

import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from river.drift import ADWIN
from sklearn.ensemble import ExtraTreesClassifier, ExtraTreesRegressor, HistGradientBoostingRegressor
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks.markdown import table
from benchmarks.speed.targets import Target, conclude
from consumer.bundles.training_set import TrainingSet
from consumer.config.monitor import MonitorSettings
from consumer.config.values import RetrainWindow
from consumer.offline.backtest.closed_loop import ClosedLoop
from consumer.offline.backtest.experiment import metric_for
from consumer.offline.backtest.history import BacktestHistory
from consumer.offline.backtest.schedules import Score, Yardstick
from consumer.offline.backtest.slots import SLOTS, Slots, make_slots
from detectors.common.arrays import Floats
from detectors.common.classes import likeliest
from detectors.common.values import of_category
from tests.support.data import data_file, numeric_features

OTHER_LABELS = {
    "bike_dc": "hum",
    "bike_seoul": "solar_radiation",
    "elec2": "nswdemand",
    "metro_traffic": "clouds_all",
    "nyc_flights": "dep_delay",
    "tetouan_power": "humidity",
    "bike_london": "humidity",
    "gas_turbine": "AH",
    "office_occupancy": "CO2",
}
FIRST_SIX = list(OTHER_LABELS)[:6]
WITH_BITS = ("elec2", "office_occupancy")

AS_IT_IS, BACKWARDS, ANOTHER_LABEL, ROC_AUC, PINBALL = (
    "as it is",
    "backwards",
    "another label",
    "roc-auc",
    "pinball:0.9",
)
_FOREST = {"n_estimators": 12, "min_samples_leaf": 4, "max_features": 0.6, "random_state": 0}
REGRESSORS: dict[str, Callable[[], Any]] = {
    "trees": lambda: ExtraTreesRegressor(**_FOREST),
    "ridge": lambda: make_pipeline(StandardScaler(), Ridge(10)),
}
TEAMS: dict[str, dict[str, Callable[[], Any]]] = {
    AS_IT_IS: REGRESSORS,
    BACKWARDS: REGRESSORS,
    ANOTHER_LABEL: REGRESSORS,
    ROC_AUC: {
        "trees": lambda: ExtraTreesClassifier(**_FOREST, class_weight="balanced"),
        "logistic": lambda: make_pipeline(StandardScaler(), LogisticRegression(class_weight="balanced")),
    },
    PINBALL: {
        "boosting": lambda: HistGradientBoostingRegressor(
            loss="quantile", quantile=0.9, learning_rate=0.25, max_iter=30, max_leaf_nodes=15, early_stopping=False
        )
    },
}
OURS, NEVER, SIX_SLOTS = "The alarm with `min_gain: 0.05`", "Never", "A calendar, every 6 slots"


class Run(NamedTuple):
    scores: dict[str, Score]
    gains: list[dict[str, float]]
    """Each event's, with the `real` one."""


def read(stream: str, variant: str) -> tuple[Floats, Floats]:
    """Under `roc-auc`, a label that is a number becomes whether it would be in the first window's top fifth."""
    frame = pd.read_csv(data_file(f"streams/{stream}.csv")).drop(columns="time", errors="ignore")
    frame = frame.apply(lambda cells: cells if cells.dtype.kind in "if" else pd.factorize(cells, sort=True)[0])
    if variant == BACKWARDS:
        frame = frame[::-1]
    labels = frame.pop(OTHER_LABELS[stream] if variant == ANOTHER_LABEL else frame.columns[-1]).to_numpy(float)
    if variant == ROC_AUC and stream not in WITH_BITS:
        labels = (labels > np.quantile(labels[: len(labels) // 5], 0.8)).astype(float)
    return frame.to_numpy(float), labels


def run(stream: str, team: str, variant: str) -> Run:
    matrix, labels = read(stream, variant)
    window = RetrainWindow(len(labels) // 5)

    def train(past: slice, future: slice) -> Floats:
        model, known = TEAMS[variant][team](), labels[past]
        if variant != ROC_AUC:
            predictions = model.fit(matrix[past], known).predict(matrix[future])
            return np.asarray(predictions.clip(known.min(), known.max())[:, None])
        chances = np.full((len(matrix[future]), 2), 0.5)
        if np.ptp(known):
            chances = model.fit(matrix[past], known).predict_proba(matrix[future])
        return likeliest(np.array([of_category("0"), of_category("1")]), chances)

    alarm = MonitorSettings("m", "t", seed=0, metric=variant if variant in (ROC_AUC, PINBALL) else None)
    named = labels.astype(int).astype(str).astype(object) if variant == ROC_AUC else labels
    history = BacktestHistory(TrainingSet(numeric_features(matrix), named, None, [], ()), None)
    slots = make_slots(history, window, train, metric_for(alarm, named))
    loop, yardstick = ClosedLoop(history, slots), Yardstick(slots.losses, 0.01)
    events = loop.events(replace(alarm, min_gain=0.05, retrain_window=window))
    schedules = {
        OURS: list(events),
        NEVER: [],
        **{f"A calendar, every {every} slots": list(range(every, SLOTS, every)) for every in (2, 3, 4, 6, 8, 12)},
    }
    if variant == AS_IT_IS:
        schedules |= {"The alarm alone": loop.retrains(alarm), "ADWIN on the loss": adwin(slots, labels)}
    real = yardstick.real_gains(list(events))
    gains = [{**event["data"]["gain"], "real": gain} for event, gain in zip(events.values(), real, strict=True)]
    return Run({name: yardstick.score(schedule) for name, schedule in schedules.items()}, gains)


def adwin(slots: Slots, labels: Floats) -> list[int]:
    """river's defaults, on the loss over the first model's mean loss. A fall of the loss is no cause to retrain."""
    found, detector, unit = [0], ADWIN(), slots.errors([])[0]
    for slot in range(SLOTS - 1):
        (start, end), first = slots.edges[slot : slot + 2], slots.edges[found[-1]]
        outcomes = slots.metric.model.outcomes(slots.outputs[found[-1]][start - first : end - first], labels[start:end])
        for loss in (slots.metric.influences(outcomes, np.ones(len(outcomes))) / unit).tolist():
            before = detector.estimation
            detector.update(loss)
            if detector.drift_detected and detector.estimation > before:
                found.append(slot + 1)
                detector = ADWIN()
                break
    return found[1:]


def cost(runs: list[Run], policy: str) -> float:
    return float(np.exp(np.mean([np.log(each.scores[policy].cost) for each in runs])))


def report(variant: str) -> list[Target]:
    streams = [stream for stream in OTHER_LABELS if variant != PINBALL or stream not in WITH_BITS]
    names = list(product(streams, TEAMS[variant], [variant]))
    with ProcessPoolExecutor() as pool:
        runs = list(pool.map(run, *zip(*names, strict=True)))
    retrains = {name: sum(len(each.scores[name].retrains) for each in runs) for name in runs[0].scores}
    wasted = {name: sum(each.scores[name].wasted for each in runs) for name in retrains}
    lines = [(name, f"{cost(runs, name):.3f}", retrains[name], wasted[name]) for name in retrains]
    print(table([variant.capitalize(), "Cost", "Retrains", "Wasted"], lines))
    by_run = [
        (stream, team, f"{ours.cost:.3f}", len(ours.retrains), ours.wasted)
        for (stream, team, _), ours in zip(names, (each.scores[OURS] for each in runs), strict=True)
    ]
    print(table(["Stream", "Model", "Cost", "Retrains", "Wasted"], by_run))

    gains = pd.DataFrame([gain for each in runs for gain in each.gains])
    figures = {
        "Share wasted": (wasted[OURS] / retrains[OURS], {"most": 0.25}),
        "Real gains within the range": (gains.real.between(gains.low, gains.high).mean(), {"least": 0.75}),
        "The range's median width": ((gains.high - gains.low).median(), {"most": 0.5}),
        "The estimate's median miss": ((gains.estimate - gains.real).abs().median(), {"most": 0.12}),
        "Cost over never's": (cost(runs, OURS) / cost(runs, NEVER), {"most": 1}),
        "Cost over that of six slots": (cost(runs, OURS) / cost(runs, SIX_SLOTS), {"most": 1}),
    }
    if variant in (ROC_AUC, PINBALL):
        print(table(["Figure", "Measured"], [(name, f"{figures.pop(name)[0]:.3f}") for name in list(figures)[:4]]))
    if variant == AS_IT_IS:
        first_six = [each for each, name in zip(runs, names, strict=True) if name[0] in FIRST_SIX]
        figures["Cost"] = cost(runs, OURS), {"most": 1.13}
        figures["Cost on the first six files"] = cost(first_six, OURS), {"most": 1.07}
    return [Target(f"{name}, {variant}", float(value), **bound) for name, (value, bound) in figures.items()]


def main() -> None:
    variants = {"": [AS_IT_IS], "others": [BACKWARDS, ANOTHER_LABEL], "metrics": [ROC_AUC, PINBALL]}
    conclude([target for variant in variants[" ".join(sys.argv[1:])] for target in report(variant)])


if __name__ == "__main__":
    main()
