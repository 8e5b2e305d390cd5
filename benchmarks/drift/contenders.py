"""Each detector's delay on a stream that changes, and its false alarms on one that does not."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np
from online_cp import martingale
from river import drift
from scipy.stats import norm

from benchmarks.drift.streams import Stream
from detectors import Detector, Rule, ShiryaevRoberts
from detectors.common.arrays import Floats
from detectors.common.randomness import Uniforms
from detectors.conformal.ranks import Ranks

THRESHOLD = 1e6
WARM_UP = 300
"""The slow peers see only this many of the scores before a change. online-cp's are still ranked among all."""

RIVER: dict[str, Callable[[], Any]] = {
    "ADWIN": drift.ADWIN,
    "ADWIN, clock=1": partial(drift.ADWIN, clock=1),
    "Page-Hinkley": drift.PageHinkley,
}
KSWIN = partial(drift.KSWIN, seed=0)
ONLINE_CP = (martingale.SimpleJumper, martingale.VariationalLegendreJumper, martingale.SleeperStayer)


def our_delay(stream: Stream, betting: str, seed: int, rules: Iterable[Rule] = (ShiryaevRoberts(THRESHOLD),)) -> float:
    alarm = Detector([stream.before], rules, betting, seed).update(stream.after)
    return alarm.observation if alarm else math.inf


def our_alarms(scores: Floats, betting: str) -> int:
    """The number of our alarms on these scores. The test starts afresh after each."""
    alarms = 0
    while alarm := _first_alarm(scores, betting, alarms):
        scores, alarms = scores[alarm:], alarms + 1
    return alarms


def _first_alarm(scores: Floats, betting: str, seed: int) -> int:
    detector = Detector([[]], [ShiryaevRoberts(THRESHOLD)], betting, seed)
    found = (detector.update(scores[start : start + 10**5]) for start in range(0, len(scores), 10**5))
    return next((alarm.observation for alarm in found if alarm), 0)


def river_alarms(make: Callable[[], Any], scores: Floats) -> Iterator[int]:
    """The positions of a river detector's alarms. It resets itself after each."""
    detector = make()
    for position, score in enumerate(scores.tolist(), 1):
        detector.update(score)
        if detector.drift_detected:
            yield position


def online_cp_alarms(make: Callable[[], Any], p_values: Floats) -> Iterator[int]:
    rule = martingale.ShiryaevRobertsWrapper(make())
    for position, p_value in enumerate(p_values.tolist(), 1):
        rule.update(p_value)
        if rule.alarm(THRESHOLD):
            yield position
            rule = martingale.ShiryaevRobertsWrapper(make())


def p_values_of(scores: Floats, seed: int) -> Floats:
    return Ranks(Uniforms(seed)).update(scores)


def delay(alarms: Iterable[int], change: int) -> float:
    """The delay of the first alarm after the change point. The table of false alarms accounts for earlier ones."""
    return next((position - change for position in alarms if position > change), math.inf)


def oracle_delay(stream: Stream, mean: float, deviation: float) -> float:
    """The delay of a Shiryaev-Roberts procedure that knows the true likelihood ratio."""
    scores = np.concatenate([stream.before, stream.after])
    capital = np.concatenate([[0], np.cumsum(norm.logpdf(scores, mean, deviation) - norm.logpdf(scores))])
    statistic = capital[1:] + np.logaddexp.accumulate(-capital[:-1])
    return delay((np.flatnonzero(statistic >= math.log(THRESHOLD)) + 1).tolist(), len(stream.before))
