"""Running every retraining policy over one history."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from consumer.config.monitor import MonitorSettings
from consumer.offline.backtest.closed_loop import ClosedLoop
from consumer.offline.backtest.history import BacktestHistory
from consumer.offline.backtest.schedules import Score, Yardstick
from consumer.offline.backtest.slots import SLOTS, Slots

MIN_GAINS = (0.02, 0.05, 0.1, 0.2)
CALENDARS = (1, 2, 4, 8, 16, 24)
"""Slots from one retrain to the next."""

_USUAL_GAIN = 0.05
_DAY = 86_400_000


class Policy(NamedTuple):
    kind: str
    """never, calendar, alarm, min-gain or hindsight."""
    name: str
    score: Score
    min_gain: float | None = None


class Backtest(NamedTuple):
    slots: Slots
    policies: list[Policy]
    frontier: list[Score]
    """The least error for each number of retrains."""

    @property
    def advised(self) -> Policy:
        """The `min_gain` of least cost. Of equals, the one nearest to 0.05."""
        gated = [(each, each.min_gain) for each in self.policies if each.min_gain is not None]
        return min(gated, key=lambda pair: (pair[0].score.cost, abs(pair[1] - _USUAL_GAIN)))[0]


def run_policies(
    history: BacktestHistory,
    slots: Slots,
    settings: MonitorSettings,
    min_gains: Sequence[float],
    retrain_cost: float,
    on_slot: Callable[[], None] = lambda: None,
) -> Backtest:
    yardstick = Yardstick(slots.losses, retrain_cost, slots.metric.from_mean)
    loop = ClosedLoop(history, slots)
    policies = [Policy("never", "Never retrain", yardstick.score([]))]
    for every in CALENDARS[::-1]:
        schedule = list(range(every, SLOTS, every))
        policies.append(Policy("calendar", f"Every {_period(history, slots, every)}", yardstick.score(schedule)))
    policies.append(Policy("alarm", "The alarm alone", yardstick.score(loop.retrains(settings, on_slot))))
    for gain in min_gains:
        score = yardstick.score(loop.retrains(replace(settings, min_gain=gain), on_slot))
        policies.append(Policy("min-gain", f"The alarm with min_gain {gain:g}", score, gain))
    policies.append(Policy("hindsight", "The best in hindsight", yardstick.score(yardstick.best)))
    return Backtest(slots, policies, list(map(yardstick.score, yardstick.frontier)))


def _period(history: BacktestHistory, slots: Slots, every: int) -> str:
    first, rows = slots.edges[0], f"{(slots.edges[-1] - slots.edges[0]) * every / SLOTS:,.0f} rows"
    if history.times is None:
        return rows
    days = (history.times[-1] - history.times[first]) * every / SLOTS / _DAY
    return f"{rows} (about {days:,.0f} days)" if days >= 2 else f"{rows} (about {24 * days:.2g} hours)"
