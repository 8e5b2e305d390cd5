"""The bound on a schedule's false alarms on exchangeable data.

Section 5 of the paper gives 3% for the fixed schedule with two of three folds. `guarantee` extends that to any rules
and any number of folds and votes.

>>> rules = [Ville(100), Cusum(4e5), Lifespan(10**6)]
>>> guarantee(rules, folds=3, votes=2, calibration_size=1000, betting="simple-jumper").false_alarm_bound
0.03
"""

from collections.abc import Sequence
from dataclasses import dataclass

from detectors.alarms.rules import Barrier, Cusum, Lifespan, Rule, ShiryaevRoberts, Ville
from detectors.alarms.thresholds import RISK, safe_scale, threshold_for


@dataclass(frozen=True)
class Guarantee:
    false_alarm_bound: float
    """An upper bound on the probability of a false alarm in the model's life, by any rule but Shiryaev-Roberts."""
    mean_lifespan: float | None
    """A lower bound on the mean number of observations until one fold meets the Shiryaev-Roberts rule, if any."""
    sources: dict[str, str]
    """Where the CUSUM and barrier thresholds come from: "simulated" or "safe bound"."""


def guarantee(rules: Sequence[Rule], *, folds: int, votes: int, calibration_size: int, betting: str) -> Guarantee:
    """The guarantee of these rules when an alarm needs `votes` of `folds` folds.

    Folds share data, so nothing is assumed about their dependence. If each fold crosses a threshold with probability q,
    the mean number that cross is `folds * q`, and by Markov's inequality `votes` of them cross with probability at most
    `folds * q / votes`. The rules' bounds then add up.
    """
    lifespan = min((rule.observations for rule in rules if isinstance(rule, Lifespan)), default=None)
    risk, mean_lifespan = 0.0, None
    sources: dict[str, str] = {}
    for rule in rules:
        if isinstance(rule, Ville):
            risk += 1 / rule.threshold
        elif isinstance(rule, ShiryaevRoberts):
            mean_lifespan = max(rule.threshold - calibration_size, 0.0)
        elif isinstance(rule, Cusum | Barrier):
            chance = safe_scale(type(rule), lifespan, calibration_size) / rule.threshold if lifespan else 1.0
            if chance < 1:
                sources[rule.name] = "safe bound"
            if lifespan and chance > RISK:
                lowest = threshold_for(type(rule), lifespan, calibration_size, betting)
                if rule.threshold >= lowest.value:
                    chance, sources[rule.name] = RISK, lowest.source
            risk += chance
    return Guarantee(min(1.0, round(risk * folds / votes, 12)), mean_lifespan, sources)
