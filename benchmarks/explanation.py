"""How often the retrain event names the feature that changed, and how well it estimates the change point.

Run from the root of the checkout: python -m benchmarks.explanation
"""

import numpy as np
import typer
from rich.console import Console
from rich.progress import track

from benchmarks.markdown import table
from tests.support.changes import bundle_of, decision, events

WIDTH, AFTER = 20, 600
_RUNS_PER_BUNDLE = 20


def main(runs: int = 200) -> None:
    """Each run has 1,000 to 3,000 quiet events before the change. A run that alarms before it counts as a miss."""
    ranking: dict[tuple[str, ...], list[bool]] = {}
    dating: dict[tuple[str, int], list[tuple[float, bool, float]]] = {}
    for seed in track(range(runs), "Simulating", console=Console(stderr=True)):
        rng = np.random.default_rng([2021, seed])
        if seed % _RUNS_PER_BUNDLE == 0:
            bundle = bundle_of(rng, WIDTH)
        quiet, culprit = events(rng, int(rng.integers(1000, 3000))), int(rng.integers(WIDTH))
        for source, fitted in {"bundle": bundle, "no bundle": None}.items():
            for fault in ("shifted", "missing"):
                for trigger, error in {"errors": 1.0, "features": 0.0}.items():
                    stream = quiet + events(rng, AFTER, error=error, **{fault: culprit})
                    for size in (1, 100):
                        data = decision(stream, fitted, triggers=trigger, batch={"size": size}, seed=seed)
                        first = data and data["features"][0]["name"]
                        ranking.setdefault((source, fault, trigger, size), []).append(first == f"x{culprit}")
            stream = quiet + events(rng, AFTER, error=1.0)
            for size in (1, 100):
                point = decision(stream, fitted, batch={"size": size}, seed=seed)["change_point"]
                truth, (low, high) = len(quiet) + 1, point["interval"]
                result = abs(point["observation"] - truth), low <= truth <= high, high - low
                dating.setdefault((source, size), []).append(result)
    lines = [[*key, f"{np.mean(hits):.1%}"] for key, hits in ranking.items()]
    print(table(["Monitor", "Feature", "Trigger", "Batch", "Ranked first"], lines))
    lines = [
        [*key, f"{np.median(errors):g}", f"{np.mean(covered):.1%}", f"{np.median(widths):g}"]
        for key, (errors, covered, widths) in ((key, np.transpose(each)) for key, each in dating.items())
    ]
    print(table(["Monitor", "Batch", "Median error", "Interval covers it", "Median width"], lines))


if __name__ == "__main__":
    typer.run(main)
