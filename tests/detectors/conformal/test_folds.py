"""Each row calibrates exactly one fold, and nothing in that fold's model has seen it."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats
from sklearn.dummy import DummyRegressor
from sklearn.linear_model import Ridge

from detectors.conformal.folds import train_folds
from detectors.conformal.measures import DISTANCE_MEASURES, MODELS
from tests.support.data import numeric_features


def held_out_rows(count, folds=3, seed=0):
    """With row numbers as labels and 0 as the prediction, a residual is its row's number."""
    zero, rows = DummyRegressor(strategy="constant", constant=0), np.arange(float(count))
    trained = train_folds(numeric_features(rows[:, None]), rows, model=zero, measure="residual", folds=folds, seed=seed)
    return [fold.calibration.astype(int) for fold in trained]


@pytest.mark.parametrize(("folds", "sizes"), [(2, [1650, 1649]), (3, [1100, 1100, 1099]), (5, [660] * 4 + [659])])
def test_the_folds_split_the_rows_evenly(folds, sizes):
    parts = held_out_rows(3299, folds)
    assert [len(part) for part in parts] == sizes
    assert_array_equal(np.sort(np.concatenate(parts)), np.arange(3299))


def test_a_single_fold_holds_out_a_third():
    assert [len(part) for part in held_out_rows(300, folds=1)] == [100]


def test_a_sorted_training_set_calibrates_in_random_order():
    for part in held_out_rows(3000):
        assert stats.spearmanr(part, np.arange(len(part))).pvalue > 1e-4
        assert stats.kstest(part / 3000, "uniform").pvalue > 1e-4


def test_the_seed_decides_the_split():
    assert_array_equal(held_out_rows(90, seed=1), held_out_rows(90, seed=1))
    assert not np.array_equal(held_out_rows(90, seed=1), held_out_rows(90, seed=2))


@pytest.mark.parametrize(
    ("model", "measure"),
    [*((model, "residual") for model in (*MODELS, Ridge())), *((None, measure) for measure in DISTANCE_MEASURES)],
    ids=str,
)
def test_changing_a_folds_rows_changes_every_model_but_its_own(model, measure, training, unseen):
    features, labels = training
    rows = held_out_rows(len(labels), folds=2)[1]
    changed, changed_labels = features.take(np.arange(len(labels))), labels.copy()
    changed.numbers[rows] = 100 * np.nan_to_num(changed.numbers[rows], nan=1.0)
    changed.numbers[rows[:9], 0] = np.nan
    changed.categories[rows] = "green"
    changed_labels[rows] *= -3

    before = list(train_folds(features, labels, model=model, measure=measure, folds=2))
    after = list(train_folds(changed, changed_labels, model=model, measure=measure, folds=2))

    assert_array_equal(after[1].measure.score(*unseen), before[1].measure.score(*unseen))
    assert not np.array_equal(after[0].measure.score(*unseen), before[0].measure.score(*unseen))
    assert_array_equal(before[1].calibration, before[1].measure.score(features.take(rows), labels[rows]))


def test_a_model_that_memorises_is_never_asked_about_its_own_rows(training):
    features, labels = training
    distinct = replace(features, numbers=np.nan_to_num(features.numbers))
    for fold in train_folds(distinct, labels, model="nearest-neighbour", measure="absolute-residual"):
        assert fold.calibration.min() > 0
        assert np.count_nonzero(fold.measure.score(distinct, labels)) == len(fold.calibration)
