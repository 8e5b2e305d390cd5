import numpy as np
import pytest

from detectors.performance.sampling import reweighted, stratified


def test_rare_strata_are_kept_whole_and_each_weighs_what_it_did():
    rng = np.random.default_rng(0)
    strata = rng.permutation(np.repeat([0, 3, 7], [5000, 900, 20]))
    kept = stratified(strata, np.ones(5920), rng.permutation(5920), most=1000)
    assert np.bincount(strata[kept])[[0, 3, 7]].tolist() == [490, 490, 20]
    weights = reweighted(strata, np.ones(5920), kept)
    assert np.bincount(strata[kept], weights)[[0, 3, 7]] == pytest.approx([5000, 900, 20])


@pytest.mark.parametrize("parts", [2, 9, 400])
def test_a_sample_that_grows_in_parts_is_that_of_all_rows(parts):
    rng = np.random.default_rng(parts)
    strata, lots = rng.choice(4, 3000, p=[0.8, 0.15, 0.04, 0.01]), rng.permutation(3000)
    rows, weights = np.empty(0, int), np.empty(0)
    for new in np.array_split(np.arange(3000), parts):
        rows, weights = np.append(rows, new), np.append(weights, np.ones(len(new)))
        kept = stratified(strata[rows], weights, lots[rows], most=200)
        rows, weights = rows[kept], reweighted(strata[rows], weights, kept)
    assert rows.tolist() == stratified(strata, np.ones(3000), lots, most=200).tolist()
