"""Whether retraining would pay, in a word and a sentence."""

from collections.abc import Callable
from typing import NamedTuple

from consumer.offline.replay import Replayed
from consumer.pipeline.output.message import describe_gain
from detectors.performance.gain import Gain

USUAL_MIN_GAIN = 0.05


class Payoff(NamedTuple):
    answer: str
    reason: str


def payoff_of(result: Replayed, min_gain: float | None, again: Callable[[float], Replayed]) -> Payoff:
    """`again` replays the rows with a `min_gain`. It is called only if there was none, and a change was found."""
    drifts = [event["data"] for event in result.events if event["data"]["reason"] == "drift"]
    if not any(status.recent for status in result.versions) and not any(data["performance"] for data in drifts):
        return Payoff("Not known", "It takes labels to tell.")
    if result.verdict == "inconclusive" and not any(status.deferred for status in result.versions):
        return Payoff("Not known", "The test itself is inconclusive.")
    if not drifts and not any(status.deferred for status in result.versions):
        return Payoff("No sign of it", "No change that calls for a retrain was found, so no new model was tried.")
    if min_gain is not None:
        return _estimated(result, min_gain)
    return _estimated(again(USUAL_MIN_GAIN), USUAL_MIN_GAIN)


def _estimated(result: Replayed, min_gain: float) -> Payoff:
    if paying := [Gain(**gain) for event in result.events if (gain := event["data"]["gain"])]:
        return Payoff("Yes", f"It would {describe_gain(paying[0])}.")
    if held := [status.gain for status in result.versions if status.deferred and status.gain]:
        answer = "No" if held[0].high < min_gain else "Not shown yet"
        return Payoff(answer, f"It would {describe_gain(held[0])}, where {min_gain:.0%} counts as paying.")
    return Payoff("Too early to tell", "Too few labelled rows follow the change to try a new model on.")
