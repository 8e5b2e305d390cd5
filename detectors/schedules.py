"""The paper's retraining schedules. A schedule is a list of rules."""

from detectors.betting import DEFAULT_BETTING
from detectors.rules import Barrier, Cusum, Lifespan, Rule, ShiryaevRoberts, Ville
from detectors.thresholds import barrier_threshold, cusum_threshold

VILLE_THRESHOLD = 100.0


def variable_schedule(lifespan: int = 10**6) -> list[Rule]:
    """Retrain only on evidence. With no change at all, an alarm still comes about once per lifespan.

    >>> variable_schedule(lifespan=10**6)
    [Ville(threshold=100.0), ShiryaevRoberts(threshold=1000000.0)]
    """
    return [Ville(VILLE_THRESHOLD), ShiryaevRoberts(float(Lifespan(lifespan).observations))]


def fixed_schedule(
    lifespan: int = 10**6, *, middlegame: bool = False, calibration_size: int = 0, betting: str = DEFAULT_BETTING
) -> list[Rule]:
    """Retrain when the lifespan ends, or earlier on evidence.

    Under a two-of-three vote an early false alarm has probability at most 3%, or 4.5% with the `middlegame` barrier.
    Give the length of the longest fold as `calibration_size`, and the detector's `betting`: thresholds depend on both.

    >>> fixed_schedule(lifespan=10**6)
    [Ville(threshold=100.0), Cusum(threshold=400000.0), Lifespan(observations=1000000)]
    """
    end = Lifespan(lifespan)
    rules: list[Rule] = [Ville(VILLE_THRESHOLD), Cusum(cusum_threshold(lifespan, calibration_size, betting).value)]
    if middlegame:
        rules.append(Barrier(barrier_threshold(lifespan, calibration_size, betting).value))
    return [*rules, end]


def middlegame_schedule(
    lifespan: int = 10**6, *, calibration_size: int = 0, betting: str = DEFAULT_BETTING
) -> list[Rule]:
    """The fixed schedule with the barrier as its only test: at most 1.5% false alarms under a two-of-three vote.

    >>> middlegame_schedule(lifespan=10**6)
    [Barrier(threshold=4.0), Lifespan(observations=1000000)]
    """
    end = Lifespan(lifespan)
    return [Barrier(barrier_threshold(lifespan, calibration_size, betting).value), end]
