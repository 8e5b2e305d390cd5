"""A backtest's result as data, and in words."""

from typing import Any

from consumer.common.words import counted
from consumer.offline.backtest.policies import Backtest
from consumer.offline.init.draft import flow
from consumer.pipeline.output.message import figure


def as_data(result: Backtest, keys: dict[str, Any]) -> dict[str, Any]:
    """`keys` are the monitor's settings that were the same for every policy."""
    edges = result.slots.edges.tolist()
    policies = [
        {
            "policy": each.kind,
            "name": each.name,
            "min_gain": each.min_gain,
            "error": each.score.error,
            "retrains": len(each.score.retrains),
            "wasted": each.score.wasted,
            "cost": each.score.cost,
            "retrained_after_rows": [edges[slot] for slot in each.score.retrains],
        }
        for each in result.policies
    ]
    settings = {"min_gain": result.advised.min_gain, **keys}
    return {"rows": edges[-1], "metric": result.slots.metric.name, "policies": policies, "settings": settings}


def conclusion(result: Backtest) -> list[str]:
    advised, never = result.advised, result.policies[0].score
    score, name = advised.score, result.slots.metric.error_title
    sentences = [
        f"With min_gain {advised.min_gain:g}, the monitor asks for {counted(len(score.retrains), 'retrain')}. The "
        f"{name} is then {figure(score.error)}, against {figure(never.error)} with none."
    ]
    rival = min((each for each in result.policies if each.kind != "hindsight"), key=lambda each: each.score.cost)
    if rival.score.cost < score.cost:
        sentences.append(f'On this history "{rival.name}" costs less: {rival.score.cost:.3f} against {score.cost:.3f}.')
    return sentences


def table(result: Backtest) -> list[list[str]]:
    title = result.slots.metric.error_title
    header = ["Policy", title[0].upper() + title[1:], "Retrains", "Wasted", "Cost"]
    return [header] + [
        [name, figure(score.error, 4), str(len(score.retrains)), str(score.wasted), f"{score.cost:.3f}"]
        for _, name, score, _ in result.policies
    ]


def legend(retrain_cost: float) -> str:
    return (
        f"Cost counts each retrain as {100 * retrain_cost:g}% of the error, and is 1 for the best schedule in "
        "hindsight. A retrain is wasted if its model is not 3% better than the one that it replaces."
    )


def pasted(result: Backtest, keys: dict[str, Any]) -> str:
    return "\n".join(f"    {key}: {flow(value)}" for key, value in as_data(result, keys)["settings"].items())


def in_words(result: Backtest, keys: dict[str, Any], retrain_cost: float) -> str:
    cells = table(result)
    first, *others = (max(map(len, column)) for column in zip(*cells, strict=True))
    lines = ["  ".join([row[0].ljust(first), *map(str.rjust, row[1:], others)]) for row in cells]
    advice = ["Paste this into the monitor's settings:", "", pasted(result, keys)]
    return "\n".join([*lines, "", legend(retrain_cost), *conclusion(result), "", *advice])
