"""Choosing settings for a history, or finding its change point if no settings keep it quiet."""

from typing import Any, NamedTuple

import numpy as np

from consumer.config.monitor import BatchSettings
from consumer.offline.tuning.changes import Change, changes
from consumer.offline.tuning.choices import MOST_TOLERANCE, TOLERANCE_STEP, Choice, choices
from consumer.offline.tuning.history import ScoredHistory
from consumer.offline.tuning.trial import Trial
from consumer.pipeline.monitor import Monitor
from consumer.pipeline.rows import Rows
from detectors.common.arrays import Floats
from detectors.diagnostics.patterns import Patterns, channels, find_patterns

ASPECTS = ("place", "spread")

_UNTUNED = {"batch": {"size": BatchSettings().size}, "tolerance": 0.0, "sample": 1.0}
_CHANGE = {"step": 0.25, "trend": 0.5}  # a smaller move is left to the tolerance
_MOST_TRIED = 3


class Tuned(NamedTuple):
    patterns: dict[str, Patterns]
    """By aspect, over the whole history. Periods are in seconds if it has times, and else in rows."""
    tuned_on: int
    keys: dict[str, Any] | None = None
    """None if nothing keeps the history quiet."""
    change: int | None = None
    """The offset of the change point, if `keys` is None."""
    lasts: bool = True
    """Whether the margin is made for a whole lifespan, and not only for a stream as long as the history."""
    delays: tuple[tuple[Change, int | None], ...] = ()


def tune(history: ScoredHistory, monitor: Monitor, lifespan: int) -> Tuned:
    """Choose settings on the first two thirds of the history, and validate them with the last third."""
    rows, count = history.rows, 2 * len(history.rows) // 3
    times = rows.times / 1000 if history.timed else np.arange(len(rows), dtype=np.float64)
    found = _patterns(_scores(rows), times, monitor.seed)
    result = Tuned(found, count)
    for move in (each.move for each in found.values()):
        if move and abs(move.size) >= _CHANGE[move.kind]:
            return result._replace(change=int(rows.offsets[move.index]))
    keys, span, lasts = _choose(history, count, monitor, lifespan)
    if decision := Trial(monitor, keys).run(rows):
        return result._replace(change=decision.change_point.safe_offsets[0] if decision.change_point else 0)
    trial = Trial(monitor, keys, lifespan)
    priced = changes(rows, monitor.plan.signal, has_labels=bool(rows.outcomes.size))
    delays = tuple((change, trial.delay(rows, change, span)) for change in priced)
    return result._replace(keys=keys, lasts=lasts, delays=delays)


def _scores(rows: Rows) -> Floats:
    """With segments, each score's rank within its own. A cycle in their shares is then no pattern, as in the test."""
    if rows.segments is None:
        return rows.scores
    from scipy.stats import rankdata

    segments = np.unique(rows.segments, return_inverse=True)[1]
    order = np.argsort(segments, kind="stable")
    ranks = np.empty((len(rows), 1))
    for mine in np.split(order, np.flatnonzero(np.diff(segments[order])) + 1):
        ranks[mine, 0] = (rankdata(rows.scores[mine, 0]) - 0.5) / len(mine)
    return ranks


def _patterns(scores: Floats, times: Floats, seed: int) -> dict[str, Patterns]:
    both = channels(scores.mean(axis=1), seed)
    return {aspect: find_patterns(values, times) for aspect, values in zip(ASPECTS, both, strict=True)}


def _choose(history: ScoredHistory, count: int, monitor: Monitor, lifespan: int) -> tuple[dict[str, Any], float, bool]:
    """The settings, the span of their batches, and `Tuned.lasts`.

    If no candidate stays quiet, it returns the most cautious settings, which then serve to locate the change point.
    """
    rows = history.rows[:count]
    scores = _scores(rows)
    found = _patterns(scores, np.arange(count, dtype=np.float64), monitor.seed).values()
    times = rows.times if history.timed else None
    timed = _patterns(scores, rows.times / 1000, monitor.seed).values() if history.timed else ()
    if not any(any(each) for each in (*found, *timed)) and not Trial(monitor, _UNTUNED).run(rows):
        return _UNTUNED, BatchSettings().size, True
    period = next((each.cycle.period for each in found if each.cycle), None)
    values = channels(scores.mean(axis=1), monitor.seed)
    for horizon in np.geomspace(max(lifespan, count), count, 8).round().tolist():
        for choice in choices(values, times, period, horizon)[:_MOST_TRIED]:
            while choice.tolerance <= MOST_TOLERANCE + 1e-9:
                if Trial(monitor, choice.keys()).stays_quiet(rows):
                    return choice.keys(), choice.span, horizon >= lifespan
                choice = choice._replace(tolerance=choice.tolerance + TOLERANCE_STEP)
    last = Choice(max(count // 4, 100), None, MOST_TOLERANCE)
    return last.keys(), last.span, False
