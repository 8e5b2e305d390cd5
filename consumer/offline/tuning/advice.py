"""What `tune` found, as data and in plain words."""

from collections.abc import Iterator
from typing import Any

import yaml

from consumer.offline.tuning.history import ScoredHistory
from consumer.offline.tuning.tuner import Tuned

_SUBJECTS = {"place": "The scores", "spread": "The sizes of the scores"}


def as_data(tuned: Tuned, history: ScoredHistory, more_keys: dict[str, Any]) -> dict[str, Any]:
    return {
        "settings": {**tuned.keys, **more_keys} if tuned.keys else {},
        "quiet": tuned.keys is not None,
        "findings": list(_findings(tuned, history)),
        "change_row": None if tuned.change is None else tuned.change + 1,
        "tuned_on": tuned.tuned_on,
        "checked_on": len(history.rows) - tuned.tuned_on,
        "margin_for_lifespan": tuned.keys is not None and tuned.lasts,
        "delays": [
            {"shift": change.shift, "events": events}
            | ({"error_rate": list(change.error_rates)} if change.error_rates else {})
            for change, events in tuned.delays
        ],
    }


def in_words(data: dict[str, Any]) -> str:
    lines = [each["message"] for each in data["findings"]] or ["No cycle, trend or autocorrelation was found."]
    if not data["quiet"]:
        return "\n".join(
            [
                *lines,
                "",
                f"No settings keep this history quiet. It changes at about row {data['change_row']:,}.",
                "Tune on the rows before or after that, or on a longer history if it may be part of a slow cycle.",
            ]
        )
    lines += [
        "",
        f"These settings were chosen on the first {data['tuned_on']:,} rows, and also kept the other "
        f"{data['checked_on']:,} quiet. Paste them into the monitor's configuration:",
        "",
        *(f"    {line}" for line in yaml.safe_dump(data["settings"], sort_keys=False).splitlines()),
        "",
    ]
    if not data["margin_for_lifespan"]:
        lines += ["Their margin is thin: a stream much longer than this history may still raise a false alarm.", ""]
    rates = next((delay["error_rate"] for delay in data["delays"] if "error_rate" in delay), None)
    change = f"error rate rises from {rates[0]:.1%} to" if rates else "scores shift by so many standard deviations"
    if data["delays"]:
        lines.append(f"Their price, as the median delay when the {change}:")
    for delay in data["delays"]:
        size = f"{delay['error_rate'][1]:>8.1%}" if rates else f"{delay['shift']:>8g}"
        lines.append(f"{size}   " + (f"{delay['events']:,} events" if delay["events"] else "not noticed"))
    return "\n".join(lines)


def _findings(tuned: Tuned, history: ScoredHistory) -> Iterator[dict[str, Any]]:
    """The patterns found, each kind once, since a pattern in the scores' location shows in their spread too."""
    told = set()
    for aspect, (cycle, move, correlation) in tuned.patterns.items():
        found: list[dict[str, Any]] = []
        subject = _SUBJECTS[aspect]
        if cycle:
            rows = round(cycle.period * (history.rate or 1), 1)
            period = f"{_span(cycle.period)}, or about {rows:,.0f} rows" if history.timed else f"{rows:,.0f} rows"
            message = f"{subject} follow a cycle with a period of {period}, by {cycle.size:.2f} standard deviations."
            found.append({"kind": "cycle", "period": rows, "size": cycle.size, "message": message})
        if move:
            row = int(history.rows.offsets[move.index]) + 1
            how = f"in a step at row {row:,}" if move.kind == "step" else "in a trend over the whole history"
            message = (
                f"{subject} {'rise' if move.size > 0 else 'fall'} by {abs(move.size):.2f} standard deviations, {how}."
            )
            found.append({"kind": move.kind, "row": row, "size": move.size, "message": message})
        if correlation:
            message = (
                f"{subject} show autocorrelation, of {correlation.lag_one:.2f} from one row to the next. "
                f"About {correlation.memory:,.1f} rows are worth one independent one."
            )
            found.append({"kind": "autocorrelation", **correlation._asdict(), "message": message})
        yield from ({"of": aspect, **each} for each in found if each["kind"] not in told)
        told |= {each["kind"] for each in found}


def _span(seconds: float) -> str:
    size, unit = next(
        (each for each in ((2 * 86_400, "days"), (7200, "hours")) if seconds >= each[0]), (120, "minutes")
    )
    return f"{2 * seconds / size:.3g} {unit}"
