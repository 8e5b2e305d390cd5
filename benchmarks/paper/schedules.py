"""False alarms of whole three-fold schedules on real data with no change, which the paper does not measure."""

from collections.abc import Callable, Iterable, Iterator
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from benchmarks.paper.delays import wine_rows
from benchmarks.results import Record
from detectors import (
    Detector,
    Lifespan,
    Rule,
    ShiryaevRoberts,
    Ville,
    fixed_schedule,
    middlegame_schedule,
    variable_schedule,
)
from detectors.alarms.guarantee import guarantee
from detectors.alarms.schedules import fitted
from detectors.common.arrays import Floats
from detectors.conformal.folds import Fold, train_folds
from detectors.martingales.betting import SIMPLE_JUMPER
from tests.support.data import numeric_features

FOLDS = 3

_CHUNK = 1 << 13
_HOPELESS_LOG10 = -100  # by Ville's inequality, a capital this low practically never recovers


class Schedule(NamedTuple):
    rules: list[Rule]
    votes: int = 2


class Data(NamedTuple):
    calibration: list[Floats]
    stream: Iterable[Floats]
    """Chunks of shape (observations, folds)."""


class Setting(NamedTuple):
    draw: Callable[[int, int], Data]
    """From the folds' size and a seed."""
    fold_size: int
    lifespan: int
    runs: int

    @property
    def schedules(self) -> dict[str, Schedule]:
        lifespan = self.lifespan
        return {
            "variable": Schedule(variable_schedule(lifespan)),
            "fixed": Schedule(fixed_schedule(lifespan)),
            "fixed with middlegame": Schedule(fixed_schedule(lifespan, middlegame=True)),
            "middlegame alone": Schedule(middlegame_schedule(lifespan)),
            "any one of three": Schedule([Ville(100), Lifespan(lifespan)], votes=1),
        }

    def bound(self, schedule: Schedule) -> float:
        """What the schedule promises about `false_alarms`."""
        rules = fitted(schedule.rules, self.fold_size, SIMPLE_JUMPER)
        return guarantee(
            rules, folds=FOLDS, votes=schedule.votes, calibration_size=self.fold_size, betting=SIMPLE_JUMPER
        ).false_alarm_bound


@lru_cache(maxsize=1)
def shuffled(fold_size: int, seed: int) -> Data:
    """One permutation of the white wines: the first rows train new models, and the rest are the stream."""
    training, stream = np.split(np.random.default_rng(seed).permutation(wine_rows("white")), [FOLDS * fold_size])
    folds = _train(training, "nearest-neighbour", seed)
    return Data([fold.calibration for fold in folds], [_score(folds, stream)])


def resampled(fold_size: int, seed: int) -> Data:
    """Calibration folds and an endless stream, all drawn with replacement from the wines that no model has seen.

    The calibration folds must be drawn too: a fixed set of wines is not exchangeable with draws from another.
    """
    scores, rng = _held_out_scores(), np.random.default_rng(seed)

    def stream() -> Iterator[Floats]:
        while True:
            yield scores.take(rng.integers(len(scores), size=_CHUNK), axis=0)

    return Data([rng.choice(scores[:, fold], fold_size) for fold in range(FOLDS)], stream())


SETTINGS = {
    "shuffled-1e3": Setting(shuffled, 500, 10**3, runs=1000),
    "resampled-1e4": Setting(resampled, 1100, 10**4, runs=5000),
    "resampled-1e6": Setting(resampled, 1100, 10**6, runs=400),
}


def simulate(setting: Setting, seed: int) -> Record:
    """Per schedule: the observation at which the model's life ended, and the rule, or None if the stream ran out."""
    schedules = setting.schedules
    widest = schedules.pop("fixed with middlegame")
    ending = follow(setting, widest, seed)
    record = {"fixed with middlegame": ending}
    for name, schedule in schedules.items():
        # If the full set of rules raised no alarm on these paths, a subset of them raises none either.
        implied = ending[1] == Lifespan.name and schedule.votes == widest.votes and {*schedule.rules} <= {*widest.rules}
        record[name] = ending if implied else follow(setting, schedule, seed)
    return record


def false_alarms(records: Iterable[Record], name: str) -> int:
    """The number of runs ended by any rule but the lifespan and Shiryaev-Roberts, which are meant to end them."""
    return sum(record[name][1] not in (None, Lifespan.name, ShiryaevRoberts.name) for record in records)


def follow(setting: Setting, schedule: Schedule, seed: int) -> tuple[int, str | None]:
    data = setting.draw(setting.fold_size, seed)
    detector = Detector(data.calibration, schedule.rules, SIMPLE_JUMPER, seed, votes=schedule.votes)
    only_ville = all(isinstance(rule, Ville | Lifespan) for rule in schedule.rules)
    for chunk in data.stream:
        if alarm := detector.update(chunk):
            return alarm.observation, str(alarm.rule)
        if only_ville and max(fold.martingale_log10 for fold in detector.evidence) < _HOPELESS_LOG10:
            return setting.lifespan, Lifespan.name
    return detector.observations, None


@cache
def _held_out_scores() -> Floats:
    """The paper's split: 3,299 white wines train the three forests, and 1,599 are held out."""
    training, held_out = np.split(np.random.default_rng(0).permutation(wine_rows("white")), [3299])
    return _score(_train(training, "random-forest", seed=0), held_out)


def _train(rows: Floats, model: str, seed: int) -> list[Fold]:
    features = numeric_features(rows[:, :-1])
    return list(train_folds(features, rows[:, -1], model=model, measure="residual", folds=FOLDS, seed=seed))


def _score(folds: list[Fold], rows: Floats) -> Floats:
    return np.column_stack([fold.measure.score(numeric_features(rows[:, :-1]), rows[:, -1]) for fold in folds])
