"""The data that the demo plays: a bundle, events from before a change, and events from after it."""

import csv
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from consumer.bundles.fitting import fit_bundle
from consumer.bundles.training_set import training_set
from consumer.offline.row_events import RowEvents
from consumer.tables import open_table

POUNDS_PER_KILOGRAM = 2.20462

_PATIENTS_BEFORE = 330


class DemoData(NamedTuple):
    bundle: bytes
    trained_on: int
    before: list[bytes]
    after: Iterable[bytes]
    after_count: int
    warnings: list[str]


def clinic_files(folder: Path, seed: int) -> tuple[Path, Path, str]:
    """The diabetes study that scikit-learn ships (Efron and others, 2004), and its label's name.

    The second file has lost two conversions: pounds to kilograms, and the logarithm of the triglyceride level.
    """
    from sklearn.datasets import load_diabetes

    study = load_diabetes(scaled=False)
    patients = np.random.default_rng(seed).permutation(np.column_stack([study.data, study.target]))
    later, body_mass, triglycerides = patients[_PATIENTS_BEFORE:], *map(study.feature_names.index, ("bmi", "s5"))
    later[:, body_mass] *= POUNDS_PER_KILOGRAM
    later[:, triglycerides] = np.exp(later[:, triglycerides])
    paths = folder / "before.csv", folder / "after.csv"
    for path, rows in zip(paths, np.split(patients, [_PATIENTS_BEFORE]), strict=True):
        with path.open("w", newline="") as file:
            csv.writer(file).writerows([[*study.feature_names, "progression"], *rows.tolist()])
    return *paths, "progression"


def prepare_data(before: Path, after: Path, label: str, excluded: list[str], seed: int) -> DemoData:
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
        bundle=fit_bundle(data, "random-forest", "residual", 3, seed),
        trained_on=len(data.features),
        before=list(map(quiet.payload, rows[split:])),
        after=map(changed.payload, second.rows()),
        after_count=second.row_count,
        warnings=[*data.warnings, *second.notes],
    )
