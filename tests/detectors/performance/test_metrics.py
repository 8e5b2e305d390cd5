"""Each metric against scikit-learn's."""

import numpy as np
import pytest
from scipy.special import logit
from sklearn import metrics

from detectors.common.classes import likeliest
from detectors.common.values import of_category
from detectors.performance.metrics import METRICS, metric_named
from tests.support.judged_models import ERRORS, OF_CLASSES, stream

CODES = np.array([of_category(name) for name in "012"])


def outcomes_of(name, predictions, labels):
    if name not in OF_CLASSES:
        return metric_named(name).model.outcomes(predictions[:, None], labels)
    outputs = likeliest(CODES[:2], np.column_stack([1 - predictions, predictions]))
    return metric_named(name).model.outcomes(outputs, CODES[labels])


def sample(name, seed=0, count=6000, **keys):
    _, predictions, labels, _ = stream(name, breaks=True, seed=seed, count=count, **keys)
    return predictions, labels, outcomes_of(name, predictions, labels)


def test_every_metric_is_checked_here():
    assert {name.partition(":")[0] for name in ERRORS} == METRICS.keys()


@pytest.mark.parametrize("name", ERRORS)
def test_the_error_is_scikit_learns_however_the_rows_are_cut_and_saved(name):
    predictions, labels, outcomes = sample(name)
    metric = metric_named(name)
    parts = [metric.load_sums(metric.sums(part).state()) for part in np.split(outcomes, [1, 700, 700, 5000])]
    whole = sum(parts, metric.no_sums())
    assert whole.error == metric.sums(outcomes).error == pytest.approx(ERRORS[name](labels, predictions), rel=5e-3)
    assert (whole - parts[-1]).error == pytest.approx(ERRORS[name](labels[:5000], predictions[:5000]), rel=5e-3)
    assert (whole.observations, metric.no_sums().error) == (6000, None)


@pytest.mark.parametrize("name", ERRORS)
def test_a_weight_stands_for_so_many_rows(name):
    predictions, labels, outcomes = sample(name, count=300)
    metric, weights = metric_named(name), np.random.default_rng(0).integers(1, 5, 300)
    expected = ERRORS[name](labels.repeat(weights), predictions.repeat(weights))
    assert metric.sums(outcomes, weights * 1.0).error == pytest.approx(expected, rel=1e-4)
    assert np.average(metric.influences(outcomes, weights * 1.0), weights=weights) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("name", ["rmse", "mape", "f1:0.3", "roc-auc", "pr-auc"])
def test_a_rows_influence_is_what_a_little_more_of_it_does_to_the_error(name):
    _, _, outcomes = sample(name, count=200)
    metric, ones, more = metric_named(name), np.ones(200), 1e-5

    def error(weights):
        return metric.from_mean(metric.sums(outcomes, weights / more).mean_loss)

    moves = np.array([error(ones + more * row) - error(ones) for row in np.eye(200)]) / more
    assert metric.influences(outcomes, ones) == pytest.approx(error(ones) + 200 * moves, abs=1e-2)


@pytest.mark.parametrize("rare", [False, True])
@pytest.mark.parametrize("name", ["roc-auc", "pr-auc"])
@pytest.mark.parametrize(
    "scale",
    [logit, lambda p: (100 * p).round(), lambda p: 600 + 20 * logit(p), lambda p: p**4, lambda p: 1 - (1 - p) ** 0.01],
    ids=["logits", "percents", "points", "near 0", "narrow"],
)
def test_an_area_takes_scores_on_any_scale_in_bounded_bins(name, scale, rare):
    chances, labels, _ = sample(name, count=50_000, rare=rare)
    scores = scale(chances)
    scores[7] = 1e20
    sums = metric_named(name).sums(outcomes_of(name, scores, labels))
    assert sums.error == pytest.approx(ERRORS[name](labels, scores), abs=2e-3)
    assert len(sums.state()["keys"]) <= 1024


@pytest.mark.parametrize("name", ["rmse", "f1:0.3", "roc-auc", "pr-auc"])
def test_each_group_has_its_own_error(name):
    predictions, labels, outcomes = sample(name)
    metric, groups = metric_named(name), np.arange(6000) // 2000
    sums = metric.grouped_sums()
    for rows in np.array_split(np.arange(6000), 7):
        sums.add(groups[rows], metric.row_statistics(outcomes[rows]))
        state, sums = sums.state(), metric.grouped_sums()
        sums.load_state(state)
    expected = [ERRORS[name](labels[groups == group], predictions[groups == group]) for group in range(3)]
    assert [sums.of(group, 2000).error for group in range(3)] == pytest.approx(expected, abs=0.01)
    assert sums.of(3, 0).error is None


def test_three_classes():
    rng = np.random.default_rng(0)
    chances, labels = rng.dirichlet(np.ones(3), 500), rng.integers(3, size=500)
    outcomes = metric_named("accuracy").model.outcomes(likeliest(CODES, chances), CODES[labels])
    expected = {
        "log-loss": metrics.log_loss(labels, chances),
        "brier-score": metrics.brier_score_loss(labels, chances),
        "accuracy": 1 - metrics.accuracy_score(labels, chances.argmax(axis=1)),
    }
    assert {name: metric_named(name).sums(outcomes).error for name in expected} == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("name", ["log-loss", "f1:0.3", "roc-auc", "pr-auc"])
def test_the_likelier_of_two_classes_with_its_confidence_is_as_good_as_both(name):
    _, _, outcomes = sample(name, count=500)
    metric = metric_named(name)
    assert metric.sums(outcomes[:, :3]).error == pytest.approx(metric.sums(outcomes).error, rel=1e-3)


@pytest.mark.parametrize(("name", "left_out"), [("mape", 0.0), ("tweedie:1.5", -1.0), ("tweedie:2", 0.0)])
def test_labels_that_a_metric_is_not_defined_for_are_left_out(name, left_out):
    predictions, labels, _ = sample(name, count=200)
    labels[:50] = left_out
    metric, outcomes = metric_named(name), outcomes_of(name, predictions, labels)
    assert metric.sums(outcomes).error == pytest.approx(ERRORS[name](labels[50:], predictions[50:]), rel=1e-4)
    assert metric.sums(outcomes[:50]).error is None


@pytest.mark.parametrize("name", ["f1:0.3", "roc-auc", "pr-auc"])
def test_with_no_positive_there_is_no_score(name):
    outcomes = outcomes_of(name, np.full(10, 0.1), np.zeros(10, int))
    assert (metric_named(name).sums(outcomes).error, metric_named(name).mass(outcomes, np.ones(10))) == (None, 0)


def test_a_score_at_the_threshold_says_positive():
    assert metric_named("f1:0.7").sums(outcomes_of("f1:0.3", np.array([0.7, 0.69]), np.array([1, 0]))).error == 0
