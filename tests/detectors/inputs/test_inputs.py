"""The inputs' p-values equal equation (1) on their cells, and their martingales keep Ville's bound."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.spatial.distance import cdist

from detectors.common.randomness import Uniforms
from detectors.common.values import of_category, of_features
from detectors.inputs.input_detectors import InputDetectors
from detectors.inputs.landmarks import Landmarks
from detectors.inputs.reference import Reference
from tests.support import naive

NAMES = ["feature:number", "feature:category"]


def values(rng, count, levels="aaaabbc", gaps=0.1):
    table = np.column_stack([rng.integers(5, size=count), [of_category(each) for each in rng.choice([*levels], count)]])
    return np.where(rng.random(table.shape) < gaps, np.nan, table).astype(np.float32)


def test_each_signals_p_values_equal_equation_one():
    rng = np.random.default_rng(0)
    reference, stream, thetas = Reference.around(NAMES, values(rng, 500)), values(rng, 400, "abcz"), rng.random(400)
    number, category = stream.T
    commonness = np.select([category == np.float32(of_category(each)) for each in "abc"], [0, 1, 2], np.nan)
    unseen = np.where(np.isnan(category), np.nan, np.isnan(commonness))
    expected = [number, np.isnan(number) * 1.0, commonness, np.isnan(category) * 1.0, unseen]
    p_values, constant = reference.rank(stream, thetas)
    for ours, scores, idle in zip(p_values, expected, constant, strict=True):
        known = ~np.isnan(scores)
        assert_array_equal(np.isnan(ours), ~known)
        assert_allclose(ours[known], naive.p_values(scores[known], thetas[known]))
        assert idle == np.argmax(known & (scores != scores[known][0]))


@pytest.mark.parametrize("rarity", [0.3, 0.01, 0.002])
def test_villes_inequality_holds_for_every_signal_even_one_that_rarely_varies(rarity):
    rng, runs, level = np.random.default_rng(0), 600, 10
    crossings = np.zeros(5, int)
    for seed in range(runs):
        data = values(rng, 700, gaps=rarity)
        data[rng.random(700) < rarity, 1] = of_category("rare")
        detectors = InputDetectors(Reference.of_training(NAMES, data[:60]), np.ones(5), Uniforms(seed))
        crossings += detectors.test(data[60:]).evidence.log10().max(axis=1) >= np.log10(level)
    assert crossings.sum() > 0
    assert stats.binomtest(crossings.max(), runs, 1 / level, alternative="greater").pvalue > 1e-4


@pytest.mark.parametrize(
    ("change", "name", "direction"),
    [
        (lambda rng: values(rng, 300) - np.float32([2, 0]), "feature:number", "down"),
        (lambda rng: values(rng, 300) * np.float32([0, 1]) + np.float32([2, 0]), "feature:number", "narrower"),
        (lambda rng: values(rng, 300) + np.float32([np.nan, 0]), "feature:number", "more-missing"),
        (lambda rng: values(rng, 300)[:, [1, 1]], "feature:number", "more-missing"),
        (lambda rng: values(rng, 300, "abccc"), "feature:category", "other-mix"),
        (lambda rng: values(rng, 300, "aaaabbcz"), "feature:category", "more-unseen"),
    ],
    ids=["down", "stuck", "gone", "text for a number", "other mix", "new category"],
)
def test_a_finding_names_the_input_and_its_direction(change, name, direction):
    rng = np.random.default_rng(0)
    detectors = InputDetectors(Reference.of_training(NAMES, values(rng, 1500)), np.full(5, 3.0), Uniforms(0))
    detectors.note(detectors.test(values(rng, 1000)))
    assert not any(finding.changed for finding in detectors.findings())
    detectors.note(detectors.test(change(rng)))
    first, second = detectors.findings()
    assert (first.name, first.direction, first.changed, second.changed) == (name, direction, True, False)


def test_empty_and_constant_columns_and_new_categories_are_no_trouble(training, unseen):
    features, _ = training
    reference = Reference.of_training([f"feature:{column.name}" for column in features.columns], of_features(features))
    detectors = InputDetectors(reference, np.full(len(reference.signals), 3.0), Uniforms(0))
    detectors.note(detectors.test(of_features(unseen[0])))
    changed = {finding.name for finding in detectors.findings() if finding.changed}
    assert changed - {"feature:blank"} == {"feature:colour", "feature:size", "feature:constant"}
    assert np.isfinite([finding.evidence_log10 for finding in detectors.findings()]).all()


def test_the_distance_is_that_to_the_nearest_landmark(training, unseen):
    landmarks = Landmarks.among(training[0])
    expected = cdist(landmarks.encoder.transform(unseen[0]), landmarks.points).min(axis=1)
    assert_allclose(landmarks.distance(unseen[0]), expected)
