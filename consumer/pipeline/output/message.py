"""A decision in words, for people."""

from consumer.pipeline.drift.decision import Changes, Decision
from detectors import ShiryaevRoberts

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

_NAMED = 3


def describe_decision(decision: Decision) -> str:
    plan, alarm, changes, change_point = decision.plan, decision.alarm, decision.changes, decision.change_point
    if change_point is None:
        found = describe_changes(changes) if changes.errors or changes.inputs else "No change was found."
        return f"The model reached its planned lifespan of {alarm.observation:,} observations. {found}"
    who, what = "the evidence", decision.trigger
    if decision.trigger == plan.budget.main:
        folds, what = len(alarm.evidence), f"the {plan.signal} scores"
        who = who if folds == 1 else f"at least {plan.votes} of {folds} folds"
    sentences = [f"At observation {alarm.observation:,}, {who} met the {alarm.rule} rule on {what}."]
    if isinstance(alarm.rule, ShiryaevRoberts):
        sentences.append(f"With no change, that happens about once in {alarm.rule.threshold:,.0f} observations.")
    sentences += [describe_changes(changes), f"It began at about observation {change_point.observation:,}."]
    if change_point.autocorrelation:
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
