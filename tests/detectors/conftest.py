import numpy as np
import pytest

from detectors.common.features import Column, Features

COLUMNS = (
    Column("size", "number"),
    Column("colour", "category"),
    Column("weight", "number", has_gaps=True),
    Column("blank", "number", has_gaps=True),
    Column("postcode", "category", has_gaps=True),
    Column("constant", "number"),
)


def _table(rng, rows, colours):
    size, weight = rng.normal(50, 10, rows), rng.lognormal(size=rows)
    colour, postcode = rng.choice(colours, rows), rng.choice(["01234", "1234", ""], rows)
    labels = 1000 + 5 * size + 20 * weight + 40 * (colour == "red") + rng.normal(0, 5, rows)
    weight[rng.random(rows) < 0.1] = np.nan
    numbers = np.column_stack([size, weight, np.full(rows, np.nan), np.ones(rows)])
    return Features(COLUMNS, numbers, np.column_stack([colour, postcode]).astype(object)), labels


@pytest.fixture(scope="session")
def training():
    """Features of every kind, with empty cells, an empty column and a constant one, and their labels."""
    return _table(np.random.default_rng(0), 150, ["red", "white", "rosé"])


@pytest.fixture(scope="session")
def unseen():
    """More rows, with a new category, and with empty cells and values where training had none."""
    features, labels = _table(np.random.default_rng(1), 100, ["red", "white", "green", ""])
    features.numbers[:5, 0] = np.nan
    features.numbers[5:10, 2:] = 2.0
    return features, labels
