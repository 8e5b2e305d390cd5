"""A decision in words, for people."""

from consumer.common.words import counted
from consumer.pipeline.drift.decision import Changes, Decision, VersionStatus
from consumer.pipeline.drift.performance import BRIER_SCORE, MEAN_ABSOLUTE_ERROR, Performance
from detectors import ShiryaevRoberts
from detectors.performance.gain import Gain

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

METRIC_NAMES = {MEAN_ABSOLUTE_ERROR: "mean absolute error", BRIER_SCORE: "Brier score"}

REPLACED = " This model version has been replaced since, so the one in service may need no retraining."

_NAMED = 3


def describe_decision(decision: Decision, class_name: str | None = None) -> str:
    plan, alarm, changes, change_point = decision.plan, decision.alarm, decision.changes, decision.change_point
    if change_point is None:
        found = describe_changes(changes) if changes.errors or changes.inputs else "No change was found."
        ended = f"The model reached its planned lifespan of {alarm.observation:,} observations."
        return " ".join([ended, found, *describe_performance(decision.performance, "in the last")])
    who, what = "the evidence", decision.trigger
    if class_name is not None:
        what = f"the {plan.signal} scores of the class {class_name}"
    elif decision.trigger == plan.budget.main:
        folds, what = len(alarm.evidence), f"the {plan.signal} scores"
        who = who if folds == 1 else f"at least {plan.votes} of {folds} folds"
    sentences = [f"At observation {alarm.observation:,}, {who} met the {alarm.rule} rule on {what}."]
    if decision.segment is not None:
        sentences.insert(0, f"The segment {decision.segment} has changed. All figures are for that segment alone.")
    if isinstance(alarm.rule, ShiryaevRoberts):
        sentences.append(f"With no change, that happens about once in {alarm.rule.threshold:,.0f} observations.")
    began = f"It began at about observation {change_point.observation:,}."
    if change_point.observation == alarm.observation:
        began = "It began in that observation's batch, which is tested in random order."
    sentences += [describe_changes(changes), began]
    sentences += describe_performance(decision.performance, "in the last" if decision.payoff else "since, in")
    if decision.gain and (payoff := decision.payoff):
        sentences.append(
            f"By observation {payoff.last:,}, retraining pays: it would {describe_gain(decision.gain)}. That assumes "
            f"training on observations {payoff.first:,} to {payoff.last:,}, which begin at `safe_from`."
        )
    elif change_point.autocorrelation:
        sentences.append(
            "This looks more like autocorrelation or a cycle than a lasting change: run `retrainwatch tune` on a "
            "quiet history."
        )
    return " ".join(sentences)


def describe_changes(changes: Changes) -> str:
    found = [each for each in (*changes.features, *changes.others) if each.changed][:_NAMED]
    most = ", ".join(f"{each.name} ({DIRECTIONS[each.direction]})" for each in found)
    inputs = f"the inputs changed, most of all {most}." if most else "the inputs changed."
    if not changes.inputs:
        return "The errors changed" + ("." if changes.inputs is None else ", and no change was found in the inputs.")
    opening = {True: "Both the errors and ", False: "No change was found in the errors, but ", None: ""}
    sentence = opening[changes.errors] + inputs
    return sentence[0].upper() + sentence[1:]


def describe_performance(performance: Performance | None, when: str) -> list[str]:
    """No sentence or one. `when` leads up to the number of later observations."""
    if not performance:
        return []
    metric, before, after = performance
    name = METRIC_NAMES[metric]
    if before.error is None or after.error is None:
        known = before if after.error is None else after
        later = ", and no label has come since the change" if known is before else ""
        return [] if known.error is None else [f"The {name} is {figure(known.error)}{later}."]
    old, new = figure(before.error), figure(after.error)
    move = (
        f"stayed at {old}" if old == new else f"{'rose' if after.error > before.error else 'fell'} from {old} to {new}"
    )
    accuracy = f", and accuracy went from {before.accuracy:.1%} to {after.accuracy:.1%}" * (metric == BRIER_SCORE)
    return [f"The {name} {move} ({when} {counted(after.observations, 'observation')}){accuracy}."]


def describe_gain(gain: Gain) -> str:
    return f"cut the error by about {gain.estimate:z.0%} (95% interval: {gain.low:z.0%} to {gain.high:z.0%})"


def describe_deferral(status: VersionStatus) -> str:
    """A change whose alarm `min_gain` holds back."""
    assert status.alarm
    sentences = [f"A change was found at observation {status.alarm.observation:,}.", describe_changes(status.changes)]
    if status.segments:
        first, *others = status.segments.deferred
        sentences.insert(0, f"In the segment {first}" + f", and in {len(others):,} more" * bool(others) + ":")
    sentences += describe_performance(status.since_change, "since, in")
    if not status.gain:
        return " ".join([*sentences, "There are too few labelled observations yet to estimate the gain."])
    return " ".join([*sentences, f"Retraining is not shown to pay yet: it would {describe_gain(status.gain)}."])


def figure(value: float, digits: int = 3) -> str:
    return f"{value:,.0f}" if 10**digits <= value + 1 < 1e15 else f"{value:.{digits}g}"
