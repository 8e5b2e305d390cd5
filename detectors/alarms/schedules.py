"""The retraining schedules of the paper's section 5 and appendix A. A schedule is a list of rules."""

from collections.abc import Iterable

from detectors.alarms.rules import Barrier, Cusum, Lifespan, Rule, ShiryaevRoberts, Ville
from detectors.alarms.thresholds import threshold_for
from detectors.martingales.betting import SIMPLE_JUMPER

VILLE_THRESHOLD = 100.0


def variable_schedule(lifespan: int = 10**6) -> list[Rule]:
    """The variable schedule: retrain only on evidence. With no change, an alarm still comes about once per lifespan.

    >>> variable_schedule(lifespan=10**6)
    [Ville(threshold=100.0), ShiryaevRoberts(threshold=1000000.0)]
    """
    return [Ville(VILLE_THRESHOLD), ShiryaevRoberts(float(Lifespan(lifespan).observations))]


def fixed_schedule(lifespan: int = 10**6, *, middlegame: bool = False) -> list[Rule]:
    """The fixed schedule: retrain when the lifespan ends, or earlier on evidence.

    Under a two-of-three vote an early false alarm has probability at most 3%, or 4.5% with the `middlegame` barrier.
    The thresholds shown are the paper's. A `Detector` replaces them with those that keep this bound for its own
    betting and calibration; see its `rules`.

    >>> fixed_schedule(lifespan=10**6)
    [Ville(threshold=100.0), Cusum(threshold=400000.0), Lifespan(observations=1000000)]
    """
    end = Lifespan(lifespan)
    return [Ville(VILLE_THRESHOLD), *(_for_lifespan(kind, end) for kind in (Cusum, Barrier)[: 1 + middlegame]), end]


def middlegame_schedule(lifespan: int = 10**6) -> list[Rule]:
    """The fixed schedule with the barrier as its only test: at most 1.5% false alarms under a two-of-three vote.

    >>> middlegame_schedule(lifespan=10**6)
    [Barrier(threshold=4.0), Lifespan(observations=1000000)]
    """
    end = Lifespan(lifespan)
    return [_for_lifespan(Barrier, end), end]


def fitted(rules: Iterable[Rule], calibration_size: int, betting: str, share: float = 1.0) -> tuple[Rule, ...]:
    """A schedule's rules, with their thresholds chosen for this betting and calibration size.

    `share` scales the false-alarm probability allowed to the Ville, CUSUM and barrier rules. CUSUM and barrier
    thresholds that the caller set explicitly are kept.

    >>> fitted(fixed_schedule(10**6), calibration_size=1000, betting="mixture")[1]
    Cusum(threshold=100100000.0)
    """

    def fit(rule: Rule) -> Rule:
        if isinstance(rule, Cusum | Barrier) and (lifespan := rule._lifespan):  # noqa: SLF001 - set in this module
            return type(rule)(threshold_for(type(rule), lifespan, calibration_size, betting, share).value)
        return Ville(rule.threshold / share) if isinstance(rule, Ville) else rule

    return tuple(map(fit, rules))


def _for_lifespan(kind: type[Cusum | Barrier], end: Lifespan) -> Rule:
    """A rule with Simple Jumper's threshold for this lifespan, which it remembers for `fitted`."""
    return kind(threshold_for(kind, end.observations, 0, SIMPLE_JUMPER).value, _lifespan=end.observations)
