"""A decision in words, for people."""

from consumer.common.words import counted
from consumer.pipeline.drift.decision import Changes, Decision
from consumer.pipeline.drift.performance import Performance
from consumer.pipeline.drift.status import VersionStatus
from detectors import ShiryaevRoberts
from detectors.performance.gain import Gain
from detectors.performance.metrics import Metric

DIRECTIONS = {
    "up": "up",
    "down": "down",
    "wider": "more spread out",
    "narrower": "less spread out",
    "other-mix": "another mix of categories",
    "more-missing": "missing more often",
    "fewer-missing": "missing less often",
    "more-unseen": "more new categories",
    "fewer-unseen": "fewer rare categories",
}

REPLACED = " This model version has been replaced since, so the one in service may need no retraining."

_NAMED = 3


def describe_decision(decision: Decision, class_name: str | None = None) -> str:
    """What happened to the model comes first, and the statistics last."""
    alarm, change_point = decision.alarm, decision.change_point
    if change_point is None:
        return _describe_expiry(decision)
    sentences = _describe_subject(decision)
    sentences.append(describe_changes(decision.changes))
    if change_point.observation == alarm.observation:
        sentences.append(
            f"It began in the batch of observation {alarm.observation:,}, which is tested in random order."
        )
    else:
        sentences.append(f"It began at about observation {change_point.observation:,}.")
    span = decision.training_span
    sentences += describe_performance(decision.performance, "in the last" if span else "since, in")
    if decision.gain and span:
        gain = describe_gain(decision.gain, decision.plan.metric)
        sentences.append(
            f"By observation {span.last:,}, retraining pays: it would {gain}. That assumes "
            f"training on observations {span.first:,} to {span.last:,}, which begin at `safe_from`."
        )
    elif change_point.autocorrelation:
        sentences.append(
            "This looks more like autocorrelation or a cycle than a lasting change: run `retrainwatch tune` on a "
            "quiet history."
        )
    return " ".join([*sentences, *_describe_rule(decision, class_name)])


def _describe_subject(decision: Decision) -> list[str]:
    if decision.segment is None:
        return ["The whole stream has changed, not one segment alone."] if decision.plan.segments else []
    alone = "All figures are for that segment alone."
    if decision.is_part:
        return [f"The segment {decision.segment} has changed along with the whole stream.", alone]
    return [f"The segment {decision.segment} has changed.", alone]


def _describe_expiry(decision: Decision) -> str:
    changes = decision.changes
    ended = f"The model reached its planned lifespan of {decision.alarm.observation:,} observations."
    found = describe_changes(changes) if changes.errors or changes.inputs else "No change was found."
    return " ".join([ended, found, *describe_performance(decision.performance, "in the last")])


def _describe_rule(decision: Decision, class_name: str | None) -> list[str]:
    plan, alarm = decision.plan, decision.alarm
    who = "the evidence"
    what = decision.trigger
    if class_name is not None:
        what = f"the {plan.signal} scores of the class {class_name}"
    elif decision.trigger == plan.budget.main:
        what = f"the {plan.signal} scores"
        if len(alarm.evidence) > 1:
            who = f"at least {plan.votes} of {len(alarm.evidence)} folds"
    sentences = [f"At observation {alarm.observation:,}, {who} met the {alarm.rule} rule on {what}."]
    if isinstance(alarm.rule, ShiryaevRoberts):
        sentences.append(f"With no change, that happens about once in {alarm.rule.threshold:,.0f} observations.")
    return sentences


def describe_changes(changes: Changes) -> str:
    if changes.inputs is None:
        return "The errors changed."
    if not changes.inputs:
        return "The errors changed, and no change was found in the inputs."
    found = [each for each in (*changes.features, *changes.others) if each.changed][:_NAMED]
    most = ", ".join(f"{each.name} ({DIRECTIONS[each.direction]})" for each in found)
    inputs = f"inputs changed, most of all {most}." if most else "inputs changed."
    if changes.errors is None:
        return f"The {inputs}"
    if changes.errors:
        return f"Both the errors and the {inputs}"
    return f"No change was found in the errors, but the {inputs}"


def describe_performance(performance: Performance | None, when: str) -> list[str]:
    """No sentence or one. `when` leads up to the number of later observations."""
    if not performance:
        return []
    before, after = performance
    metric = performance.metric
    if before.error is None:
        return [] if after.error is None else [f"The {metric.title} is {figure(metric.as_known(after.error))}."]
    if after.error is None:
        lack = (
            "too few labels have come since to tell it again"
            if after.observations
            else "no label has come since the change"
        )
        return [f"The {metric.title} is {figure(metric.as_known(before.error))}, and {lack}."]
    move = _describe_move(metric.as_known(before.error), metric.as_known(after.error))
    sentence = f"The {metric.title} {move} ({when} {counted(after.observations, 'observation')})"
    if after.accuracy is not None:
        sentence += f", and accuracy went from {before.accuracy:.1%} to {after.accuracy:.1%}"
    return [f"{sentence}."]


def _describe_move(before: float, after: float) -> str:
    if figure(before) == figure(after):
        return f"stayed at {figure(before)}"
    return f"{'rose' if after > before else 'fell'} from {figure(before)} to {figure(after)}"


def describe_gain(gain: Gain, metric: Metric) -> str:
    error = f"the error ({metric.error_title})" if metric.is_score else "the error"
    return f"cut {error} by about {gain.estimate:z.0%} (likely range: {gain.low:z.0%} to {gain.high:z.0%})"


def describe_deferral(status: VersionStatus) -> str:
    """A change whose alarm `min_gain` holds back."""
    assert status.held
    sentences = []
    if (segment := status.held.segment) is not None:
        assert status.segments
        others = len(status.segments.deferred) - 1
        sentences.append(
            f"In the segment {segment}, and in {others:,} more:" if others else f"In the segment {segment}:"
        )
    sentences.append(f"A change was found at observation {status.held.alarm.observation:,}.")
    sentences.append(describe_changes(status.changes))
    sentences += describe_performance(status.since_change, "since, in")
    if not status.gain:
        return " ".join([*sentences, "There are too few labelled observations yet to estimate the gain."])
    gain = describe_gain(status.gain, status.plan.metric)
    return " ".join([*sentences, f"Retraining is not shown to pay yet: it would {gain}."])


def figure(value: float, digits: int = 3) -> str:
    return f"{value:,.0f}" if 10**digits <= value + 1 < 1e15 else f"{value:.{digits}g}"
