"""From format 3, which knew two metrics and pooled the gain as ratios, to any metric and pooled sums."""

import numpy as np

from detectors.common.arrays import QUEUE_START, State


def to_format_4(saved: State) -> None:
    if monitor := saved["monitor"]:
        for test in monitor["versions"]["tests"]:
            _test(test)


def _test(test: State) -> None:
    test["plan"] |= {"metric": [test["plan"]["metric"], "1"], "tail_risk": 0.0}
    for stream in test["streams"].values():
        stream["preparation"] = {
            **stream["preparation"],
            "fit": _metric_fit(has_changed=bool(test["errors"]["change"])),
        }
        signals = stream["signals"]
        if "classes" in signals:
            signals["classes"]["first_scores"] = np.empty(0, np.float32)
        if "segments" in signals:
            recent = signals["segments"]["recent"]
            recent["sums"] = {"totals": recent["sums"]}
    for _, check in test["gain"]["active"] if test["gain"] else ():
        for block in check["blocks"]["kept"].values():
            block["weights"] = np.full(len(block["arrivals"]), block["sums"][2] / max(len(block["arrivals"]), 1))
            del block["halvings"]
        check["blocks"]["telling"] = float(sum(block["sums"][2] for block in check["blocks"]["kept"].values()))
        check["pool"] = _pool(check.pop("cusum"), check["judged"])
        check["labels_are_bits"] = False


def _metric_fit(has_changed: bool) -> State:
    """The next rows stand in for the first, unless the model has changed since."""
    kept = None if has_changed else {"outcomes": np.empty((0, 0), np.float32), QUEUE_START: 0}
    return {"kept": kept, "misfit": None}


def _pool(cusum: State, judged: State) -> State:
    """The pooled ratios become one estimate over all their rows."""
    count, mass = cusum["count"], float(judged["observations"])
    if not (count and mass):
        return {"run": {}, "last": []}
    error = judged["loss"] / mass
    removed = error * cusum["total"] / count
    variance = cusum["variance"] * (error / count) ** 2
    estimate = {"mass": mass, "error": error, "removed": removed, "variance": variance, "removable": removed}
    run = {
        "count": count,
        "mass": mass,
        "scale": mass * error,
        "removed": mass * removed,
        "removable": mass * removed,
        "variance": mass**2 * variance,
    }
    return {"run": run, "last": [estimate]}
