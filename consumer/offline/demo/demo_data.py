"""The data that the demo plays: a bundle, and events from before and after a change."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from consumer.bundles.fitting import fit_bundle
from consumer.bundles.training_set import TrainingSet, training_set
from consumer.offline.row_events import RowEvents
from consumer.tables import open_table
from detectors.common.arrays import Floats
from detectors.common.features import Column, Features

POUNDS_PER_KILOGRAM = 2.20462

_TRAINING_PATIENTS, _PATIENTS_PER_ACT = 1500, (600, 1500, 2400)
_CAREFUL_NOISE = 0.5


class Act(NamedTuple):
    """A stretch of the stream, and the line that introduces it."""

    title: str
    payloads: Iterable[bytes]
    size: int


class DemoData(NamedTuple):
    opening: str
    bundle: bytes
    trained_on: int
    acts: list[Act]
    min_gain: float | None
    warnings: list[str]


def clinic_data(seed: int) -> DemoData:
    """Simulated patients, after the diabetes study that scikit-learn ships (Efron and others, 2004)."""
    from sklearn.datasets import load_diabetes

    study, rng = load_diabetes(scaled=False), np.random.default_rng(seed)
    names, centred = study.feature_names, study.data - study.data.mean(axis=0)
    slopes = np.linalg.lstsq(centred, study.target)[0]
    noise = np.std(study.target - centred @ slopes)

    def patients(count: int, noise_share: float) -> tuple[Floats, Floats]:
        deviations = rng.multivariate_normal(np.zeros(len(names)), np.cov(centred.T), count, method="cholesky")
        labels = study.target.mean() + deviations @ slopes + noise_share * noise * rng.normal(size=count)
        return deviations + study.data.mean(axis=0), labels

    features, labels = patients(_TRAINING_PATIENTS, 1)
    columns = tuple(Column(name, "number") for name in names)
    data = TrainingSet(Features(columns, features, np.empty((len(labels), 0), object)), labels, "progression", [], ())
    usual, careful, faulty = map(patients, _PATIENTS_PER_ACT, (1, _CAREFUL_NOISE, _CAREFUL_NOISE))
    faulty[0][:, names.index("bmi")] *= POUNDS_PER_KILOGRAM
    faulty[0][:, names.index("s5")] = np.exp(faulty[0][:, names.index("s5")])
    titles = (
        "Patients like those it was trained on:",
        "The clinic measures the outcome more carefully. That is a change, but a new model would be no better:",
        "A new records system skips two conversions: weights stay in pounds, and a blood test loses its logarithm:",
    )
    acts = [
        Act(title, [_event(names, *pair) for pair in zip(rows.tolist(), outcomes.tolist(), strict=True)], len(rows))
        for title, (rows, outcomes) in zip(titles, (usual, careful, faulty), strict=True)
    ]
    opening = "A model predicts how far diabetes will progress, for patients simulated after a real study."
    return DemoData(opening, fit_bundle(data, "random-forest", "residual", 3, seed), len(labels), acts, 0.05, [])


def _event(names: list[str], row: list[float], label: float) -> bytes:
    return json.dumps({"features": dict(zip(names, row, strict=True)), "label": label}).encode()


def own_data(before: Path, after: Path, label: str, excluded: list[str], seed: int) -> DemoData:
    """Train on a random two thirds of `before`. Its other rows are the stream before the change."""
    first, second = open_table(before, expect=[label]), open_table(after, expect=[label])
    rows = list(first.rows())
    rows = [rows[index] for index in np.random.default_rng(seed).permutation(len(rows))]
    split = 2 * len(rows) // 3
    data = training_set(first, label, excluded=excluded, rows=rows[:split])
    for column in data.features.columns:
        second.require(column.name, "the model")
    quiet, changed = RowEvents.of_all_columns(first, label), RowEvents.of_all_columns(second, label)
    return DemoData(
        opening=f"A model predicts {label} from the other columns of {before}.",
        bundle=fit_bundle(data, "random-forest", "residual", 3, seed),
        trained_on=len(data.features),
        acts=[
            Act("Rows like those it was trained on:", map(quiet.payload, rows[split:]), len(rows) - split),
            Act(f"The rows of {after}:", map(changed.payload, second.rows()), second.row_count),
        ],
        min_gain=None,  # the files may be too short to estimate a gain
        warnings=[*data.warnings, *second.notes],
    )
