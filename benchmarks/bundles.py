"""What `fit` costs on large training sets with default settings, and how its error compares with a full forest's.

    .venv/bin/python -m benchmarks.bundles [cost] [error] [error-million]

`cost` runs `fit` and then `run` as separate processes, against a real broker, and needs Linux. `error` grows the full
forests that it compares with, which takes some minutes, and `error-million` a quarter of an hour and 6 GB.
"""

import os
import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks.markdown import table
from benchmarks.speed import workloads
from benchmarks.speed.meter import peak_megabytes
from benchmarks.speed.targets import Target, conclude
from consumer.bundles.fitting import MOST_FOREST_ROWS
from consumer.bundles.training_set import training_set
from consumer.tables import open_table
from detectors.common.arrays import Floats, Labels
from detectors.common.classes import CLASS_PROBABILITY
from detectors.common.features import Features
from detectors.common.values import of_category
from detectors.conformal import folds
from tests.support.cluster import Cluster
from tests.support.commands import COMMAND
from tests.support.data import data_file, numeric_features
from tests.support.deployment import Deployment

FEATURES, EVENTS = 8, 100_000
STREAMS = ("tetouan_power", "metro_traffic", "nyc_flights", "elec2")


def made_up(kind: str, rows: int) -> Floats:
    """The label is last. Smooth shapes are hard for a small forest, and long tails for histogram boosting."""
    rng = np.random.default_rng(0)
    if kind == "long tails":
        x = rng.lognormal(size=(rows, FEATURES))
        return np.column_stack([x, 3 * x[:, 0] + x[:, 1] + rng.normal(0, 0.3, rows)]).round(4)
    x = rng.random((rows, FEATURES))  # Friedman (1991), "Multivariate adaptive regression splines", section 4.3
    y = 10 * np.sin(np.pi * x[:, 0] * x[:, 1]) + 20 * (x[:, 2] - 0.5) ** 2 + 10 * x[:, 3] + 5 * x[:, 4]
    y += rng.normal(size=rows)
    return np.column_stack([x, y > 14 if kind == "two classes" else y]).round(4)


def cost_of(cluster: Cluster, folder: Path, kind: str, rows: int) -> tuple[float, float, float, float]:
    """CPU seconds, the bundle's megabytes, the service's peak, and what `fit` said that would be."""
    values, bundle = made_up(kind, rows + EVENTS), folder / "m.bundle"
    work = workloads.Workload([f"x{index}" for index in range(FEATURES)], values[:rows], values[rows:])
    flags = ["--measure", CLASS_PROBABILITY] * (kind == "two classes")
    command = [*COMMAND, "fit", work.write(folder / "train.csv"), "--label", "label", "--out", bundle, *flags]
    before = sum(os.times()[2:4])
    said = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    seconds = sum(os.times()[2:4]) - before
    with Deployment(cluster, folder) as deployment:
        service = deployment.configure(topic=workloads.fill(cluster, work.events(), EVENTS), bundle=bundle).launch()
        service.wait_for("events_read_total", EVENTS, seconds=600)
        peak = peak_megabytes(service)
    return seconds, bundle.stat().st_size / 1e6, peak, float(re.findall(r"about ([\d,]+) MB", said)[0].replace(",", ""))


def cost() -> list[Target]:
    cases = [("smooth", 15_000), ("smooth", 100_000), ("smooth", 1_000_000), ("two classes", 1_000_000)]
    with workloads.stage() as (cluster, folder):
        found = {f"{kind}, {rows:,} rows": cost_of(cluster, folder, kind, rows) for kind, rows in cases}
    lines = [(name, *(f"{figure:.0f}" for figure in figures)) for name, figures in found.items()]
    print(table(["Training set", "CPU seconds", "Bundle, MB", "Service, MB", "`fit` said, MB"], lines))
    limits = {"CPU seconds": 60, "bundle's MB": 50, "service's MB": 512}
    return [
        Target(f"{name}: {what}", figure, most=most)
        for name, figures in found.items()
        for (what, most), figure in zip(limits.items(), figures, strict=False)
    ]


def data_sets(rows: int) -> Iterator[tuple[str, Features, Labels]]:
    for kind in ("smooth", "long tails", "two classes")[: 3 if rows <= 100_000 else 1]:
        values = made_up(kind, rows)
        labels = values[:, -1].astype(int).astype(str).astype(object) if kind == "two classes" else values[:, -1]
        yield f"{kind}, {rows:,} rows", numeric_features(values[:, :-1]), labels
    for name in STREAMS if rows <= 100_000 else ():
        found = open_table(data_file(f"streams/{name}.csv"))
        times = [column.name for column in found.columns if column.suspicion]
        data = training_set(found, found.columns[-1].name, classes=name == "elec2", excluded=times)
        yield f"{name}, {len(data.labels):,} rows", data.features, data.labels


def held_out_error(features: Features, labels: Labels, most_rows: int | None) -> float:
    """The first of three folds' mean absolute error, or its share of wrong classes."""
    proper, held_out = next(folds.split(len(labels), 3, seed=0))
    measure, proper = CLASS_PROBABILITY if labels.dtype == object else "residual", proper[:most_rows]
    trained = folds.train_measure(features.take(proper), labels[proper], "random-forest", measure, seed=0)
    predictions = trained.outputs(features.take(held_out))[:, 0]
    if measure == CLASS_PROBABILITY:
        return float(np.mean(predictions != list(map(of_category, labels[held_out]))))
    return float(np.abs(predictions - labels[held_out]).mean())


def error(rows: int = 100_000) -> list[Target]:
    lines, targets = [], []
    for name, features, labels in data_sets(rows):
        bounded = held_out_error(features, labels, MOST_FOREST_ROWS * 2 // 3)
        with patch.object(folds, "FULL_FOREST_ROWS", rows):
            full = held_out_error(features, labels, None)
        lines.append((name, f"{full:.4g}", f"{bounded:.4g}", f"{bounded / full - 1:+.1%}"))
        targets.append(Target(f"{name}: error over a full forest's", bounded / full, most=1.05))
    print(table(["Held-out error", "Full forest", "Bounded", "Change"], lines))
    return targets


def main() -> None:
    parts = {"cost": cost, "error": error, "error-million": lambda: error(1_000_000)}
    if not set(chosen := sys.argv[1:] or ["cost", "error"]) <= parts.keys():
        sys.exit(f"choose from {', '.join(parts)}")
    conclude([target for name in chosen for target in parts[name]()])


if __name__ == "__main__":
    main()
