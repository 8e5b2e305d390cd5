"""Whether retraining would pay, in a word and a sentence."""

from collections.abc import Callable
from typing import NamedTuple

from consumer.common.words import counted
from consumer.config.values import ERRORS
from consumer.offline.replay import Replayed
from consumer.pipeline.monitor import Monitor
from consumer.pipeline.output.message import describe_gain
from detectors.performance.gain import Gain

USUAL_MIN_GAIN = 0.05

_ENOUGH_TO_LEARN = 500  # rows; with fewer, a small gain may only mean that the new model has seen too little


class Payoff(NamedTuple):
    answer: str
    reason: str


def payoff_of(result: Replayed, monitor: Monitor, again: Callable[[float], Replayed]) -> Payoff:
    """`again` replays the rows with a `min_gain`. It is called only if there was none, and a change was found."""
    drifts = [event["data"] for event in result.events if event["data"]["reason"] == "drift"]
    is_held = any(status.deferred for status in result.versions)
    if monitor.plan.budget.main != ERRORS:
        return Payoff("Not known", "It takes labels to tell.")
    if result.verdict == "inconclusive" and not is_held:
        return Payoff("Not known", "The test itself is inconclusive.")
    if not drifts and not is_held:
        return Payoff("No sign of it", "No change that calls for a retrain was found, so no new model was tried.")
    given = monitor.settings.min_gain
    found = _estimated(again(USUAL_MIN_GAIN), USUAL_MIN_GAIN) if given is None else _estimated(result, given)
    if found.answer == "No" and not (monitor.bundle or monitor.found_features):
        return Payoff("Not known", "Correcting the predictions would not, and there are no features to learn from.")
    return found


def _estimated(result: Replayed, min_gain: float) -> Payoff:
    for data in (event["data"] for event in result.events if event["data"]["gain"]):
        return Payoff(
            "Yes", f"As early as observation {data['observation']:,}, it would {describe_gain(Gain(**data['gain']))}."
        )
    for status in result.versions:
        if status.deferred and status.gain and status.since_change:
            since = status.since_change.after.observations
            answer = "No" if status.gain.high < min_gain and since >= _ENOUGH_TO_LEARN else "Not shown yet"
            gain = f"it would {describe_gain(status.gain)}, where {min_gain:.0%} counts as paying"
            return Payoff(answer, f"With {counted(since, 'row')} since the change, {gain}.")
    return Payoff("Too early to tell", "Too few labelled rows follow the change to try a new model on.")
