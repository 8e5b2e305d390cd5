"""The public data sets, read in place from the folder beside the checkout."""

import os
from pathlib import Path

import numpy as np
import pytest

from detectors.common.features import Column, Features

FOLDER = Path(os.environ.get("RETRAINWATCH_DATA") or Path(__file__).resolve().parents[3] / "shared" / "data")


def unavailable(reason):
    """Skip on a developer's machine, and fail in CI."""
    if os.environ.get("CI") == "true":
        pytest.fail(reason)
    pytest.skip(reason)


def data_file(name):
    path = FOLDER / name
    if not path.is_file():
        unavailable(f"{path} is missing; set RETRAINWATCH_DATA to the folder that holds the public data sets")
    return path


def wines(colour):
    """The column names and the rows, with the label `quality` last."""
    path = data_file(f"winequality-{colour}.csv")
    names = [name.strip('"') for name in path.read_text().splitlines()[0].split(";")]
    return names, np.loadtxt(path, delimiter=";", skiprows=1)


def numeric_features(matrix):
    columns = tuple(Column(f"x{index}", "number") for index in range(matrix.shape[1]))
    return Features(columns, matrix, np.empty((len(matrix), 0), object))
