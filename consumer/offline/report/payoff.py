"""Whether retraining would pay, in a word and a sentence."""

from collections.abc import Callable
from typing import NamedTuple

from consumer.common.words import counted
from consumer.config.values import ERRORS
from consumer.offline.replay import Replayed
from consumer.pipeline.blind_spots.reasons import Why
from consumer.pipeline.drift.gain.rule import DEFAULT_WINDOW
from consumer.pipeline.monitor import Monitor
from consumer.pipeline.output.message import describe_gain
from detectors.performance.gain import Gain
from detectors.performance.metrics import Metric

USUAL_MIN_GAIN = 0.05

_LEAST_WINDOW = 100
_ENOUGH_TO_LEARN = 500  # rows; with fewer, a small gain may only mean that the new model has seen too little


class Payoff(NamedTuple):
    answer: str
    reason: str


def payoff_of(result: Replayed, monitor: Monitor, again: Callable[..., Replayed]) -> Payoff:
    """`again` replays the rows with other settings. It is called only if a change was found without `min_gain`."""
    events, settings = [event["data"] for event in result.events], monitor.settings
    is_held = any(status.deferred for status in result.versions) or any(data["gain"] for data in events)
    if monitor.plan.budget.main != ERRORS:
        return Payoff("Not known", "It takes labels to tell.")
    if result.verdict == "inconclusive" and not is_held:
        return Payoff("Not known", "The test itself is inconclusive.")
    if not is_held and not any(data["reason"] == "drift" for data in events):
        if events:
            return Payoff("Not known", "The lifespan has ended, and no new model was tried.")
        return Payoff("No sign of it", "No change that calls for a retrain was found, so no new model was tried.")
    metric = monitor.plan.metric
    if settings.min_gain is not None:
        found = _estimated(result, settings.min_gain, metric)
    else:
        found = _estimated(again(min_gain=USUAL_MIN_GAIN), USUAL_MIN_GAIN, metric)
        window = max(result.rows // 4, _LEAST_WINDOW)
        if not found and not settings.retrain_window and window < DEFAULT_WINDOW:  # the usual one is too long here
            found = _estimated(again(min_gain=USUAL_MIN_GAIN, retrain_window=window), USUAL_MIN_GAIN, metric)
            found = found and found._replace(reason=f"{found.reason} That is for training on the last {window:,} rows.")
    if found and found.answer != "Yes" and any(spot.reason == Why.METRIC for spot in monitor.status().blind_spots):
        return Payoff("Not known", "The metric does not fit this model: see --metric.")
    if found and found.answer == "No" and not (monitor.bundle or monitor.found_features):
        return Payoff("Not known", "Correcting the predictions would not, and there are no features to learn from.")
    return found or Payoff("Too early to tell", "Too few labelled rows follow the change to try a new model on.")


def _estimated(result: Replayed, min_gain: float, metric: Metric) -> Payoff | None:
    counts = f"where {min_gain:.0%} counts as paying"
    for data in (event["data"] for event in result.events if event["data"]["gain"]):
        gain = describe_gain(Gain(**data["gain"]), metric)
        if data["reason"] == "drift":
            return Payoff("Yes", f"As early as observation {data['observation']:,}, it would {gain}.")
        return Payoff("Not shown", f"At the end of the lifespan it would {gain}, {counts}.")
    for status in result.versions:
        if status.deferred and status.gain and status.since_change:
            since = status.since_change.after.observations
            answer = "No" if status.gain.high < min_gain and since >= _ENOUGH_TO_LEARN else "Not shown yet"
            when = f"With {counted(since, 'row')} since the change"
            if status.held and status.held.segment is not None:
                when = "For the segment that changed"
            return Payoff(answer, f"{when}, it would {describe_gain(status.gain, metric)}, {counts}.")
    return None
