"""A detector that is saved and restored carries on as if it had never stopped."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from consumer.common.archive import pack, unpack
from detectors import Detector, fixed_schedule
from detectors.conformal.grid import CENTRING_SCORES
from detectors.martingales.betting import BETTINGS, MIXTURE

RULES = fixed_schedule(middlegame=True)


def restored(saved, rules=RULES, betting=MIXTURE):
    detector = Detector([[]] * 3, rules, betting)
    detector._load_state(unpack(pack(saved)))
    return detector


@pytest.mark.parametrize("size", [0, 300])
@pytest.mark.parametrize("stop", [0, 3, CENTRING_SCORES, CENTRING_SCORES + 1, 4000, 5020, 8000])
@pytest.mark.parametrize("betting", BETTINGS)
def test_a_restored_detector_carries_on_to_the_last_bit(size, stop, betting):
    rng = np.random.default_rng(0)
    stream = rng.normal(size=(9000, 3)).round(2)
    stream[5000:] += 2
    original = Detector(rng.normal(size=(3, size)).round(2), RULES, betting, seed=0)
    original.update(stream[:stop])
    copy = restored(original._state(), original.rules, betting)
    assert (copy.evidence, copy.alarm) == (original.evidence, original.alarm)

    assert copy.update(stream[stop:]) == original.update(stream[stop:])
    assert copy.alarm.observation > 5000
    assert copy.evidence == original.evidence
    assert_array_equal(copy.p_value_counts, original.p_value_counts)
    assert pack(copy._state()) == pack(original._state())


def test_a_state_shares_no_memory_with_the_detector_that_saved_or_loaded_it():
    rng = np.random.default_rng(0)
    saver, loader = Detector(rng.normal(size=(3, 100)), RULES, seed=0), Detector([[]] * 3, RULES)
    state = saver._state()
    before = pack(state)
    loader._load_state(state)
    saver.update(rng.normal(size=(100, 3)))
    loader.update(rng.normal(size=(100, 3)))
    assert pack(state) == before


def test_the_state_does_not_grow_with_the_stream():
    def numbers(state):
        if isinstance(state, dict | list):
            return sum(map(numbers, state.values() if isinstance(state, dict) else state))
        return np.size(state)

    rng = np.random.default_rng(0)
    detector = Detector([rng.normal(size=100)], [], seed=0)
    young = numbers(detector._state())
    detector.update(rng.standard_cauchy(10**6))
    assert numbers(detector._state()) == young < 5000


def test_a_state_with_another_number_of_folds_is_refused():
    with pytest.raises(ValueError, match="shorter"):
        restored(Detector([[]], RULES)._state())
