"""Folds that are saved and restored carry on as if they had never stopped."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from consumer.common.archive import pack, unpack
from detectors import fixed_schedule
from detectors.alarms.folds import Folds
from detectors.alarms.schedules import fitted
from detectors.conformal.grid import CENTRING_SCORES
from detectors.martingales.betting import BETTINGS, MIXTURE


def folds(calibration, betting=MIXTURE, seed=0):
    return Folds(np.array(calibration, float), betting, seed, tolerance=0.0)


def restored(saved, betting=MIXTURE):
    loaded = folds([[]] * 3, betting, seed=None)
    loaded.load_state(unpack(pack(saved)))
    return loaded


@pytest.mark.parametrize("size", [0, 300])
@pytest.mark.parametrize("stop", [0, 3, CENTRING_SCORES, CENTRING_SCORES + 1, 4000, 5020, 8000])
@pytest.mark.parametrize("betting", BETTINGS)
def test_restored_folds_carry_on_to_the_last_bit(size, stop, betting):
    rng, rules = np.random.default_rng(0), fitted(fixed_schedule(middlegame=True), size, betting)
    stream = rng.normal(size=(9000, 3)).round(2)
    stream[5000:] += 2
    original = folds(rng.normal(size=(3, size)).round(2), betting)
    if stop:
        original.bet(stream[:stop])
    copy = restored(original.state(), betting)
    assert copy.evidence == original.evidence

    alarm, expected = (each.vote(each.bet(stream[stop:]), rules, votes=2) for each in (copy, original))
    assert alarm == expected
    assert alarm.observation > 5000
    assert copy.evidence == original.evidence
    assert_array_equal(copy.p_value_counts, original.p_value_counts)
    assert pack(copy.state()) == pack(original.state())


def test_a_state_shares_no_memory_with_the_folds_that_saved_or_loaded_it():
    rng = np.random.default_rng(0)
    saver, loader = folds(rng.normal(size=(3, 100))), folds([[]] * 3)
    state = saver.state()
    before = pack(state)
    loader.load_state(state)
    saver.bet(rng.normal(size=(100, 3)))
    loader.bet(rng.normal(size=(100, 3)))
    assert pack(state) == before


def test_the_state_does_not_grow_with_the_stream():
    def numbers(state):
        if isinstance(state, dict | list):
            return sum(map(numbers, state.values() if isinstance(state, dict) else state))
        return np.size(state)

    rng = np.random.default_rng(0)
    one = folds([rng.normal(size=100)])
    young = numbers(one.state())
    one.bet(rng.standard_cauchy((10**6, 1)))
    assert numbers(one.state()) == young < 5000


def test_a_state_with_another_number_of_folds_is_refused():
    with pytest.raises(ValueError, match="shorter"):
        restored(folds([[]]).state())
