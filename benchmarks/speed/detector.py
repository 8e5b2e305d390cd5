"""The `Detector` beside river's ADWIN and online-cp's Simple Jumper, and its cost as the stream grows.

.venv/bin/python -m benchmarks.speed.detector
"""

import time
from collections.abc import Callable
from functools import partial
from statistics import median

import numpy as np
from online_cp.martingale import SimpleJumper
from river.drift import ADWIN

from benchmarks.markdown import table
from benchmarks.speed.targets import Target, conclude
from detectors import Detector, ShiryaevRoberts
from detectors.common.arrays import Floats

ROUNDS, SCORES, ARRAY = 7, 2_000_000, 1000
BETTINGS = ("simple-jumper", "mixture")
MOST_GROWTH = 1.1


def nanoseconds(update: Callable[[object], object], items: list, count: int) -> float:
    start = time.perf_counter()
    for item in items:
        update(item)
    return 1e9 * (time.perf_counter() - start) / count


def new_detector(betting: str) -> Detector:
    """A detector whose threshold is too high for unchanged scores to reach. After an alarm it would skip the vote."""
    return Detector([[]], [ShiryaevRoberts(1e30)], betting, seed=0)


def feed(detector: Detector, scores: Floats) -> float:
    return nanoseconds(detector.update, np.split(scores, len(scores) // ARRAY), len(scores))


def ours(betting: str, scores: Floats) -> float:
    return feed(new_detector(betting), scores)


def adwin(scores: Floats) -> float:
    return nanoseconds(ADWIN().update, scores.tolist(), len(scores))


def online_cp(scores: Floats) -> float:
    """Nanoseconds per score of online-cp, with the paper's three bets. Computing its p-values is not timed."""
    p_values = (np.argsort(np.argsort(scores[:10_000])) + 0.5) / 10_000
    return nanoseconds(SimpleJumper(E=[-1, 0, 1]).update, p_values.tolist(), len(p_values))


def growth(betting: str, rng: np.random.Generator) -> float:
    """The cost per score of an old detector over a young one's. They alternate, so machine noise affects both."""
    old, ratios = new_detector(betting), []
    for _ in range(100):
        old.update(rng.normal(size=10**6))
    for _ in range(25):
        young, scores = new_detector(betting), rng.normal(size=10**5)
        young.update(rng.normal(size=10**5))
        ratios.append(feed(old, scores) / feed(young, scores))
    return median(ratios)


def main() -> None:
    rng = np.random.default_rng(0)
    quiet = rng.normal(size=SCORES)
    streams = [quiet, quiet + np.linspace(0, 2, SCORES)]
    contenders = {betting: partial(ours, betting) for betting in BETTINGS} | {"ADWIN": adwin, "online-cp": online_cp}
    rounds = [[[run(scores) for scores in streams] for run in contenders.values()] for _ in range(ROUNDS)]
    costs = dict(zip(contenders, np.median(rounds, axis=0), strict=True))
    lines = [(name, *(f"{cost:,.0f}" for cost in pair)) for name, pair in costs.items()]
    print(table(["Nanoseconds per score", "Quiet", "Drifting"], lines))
    pairs = [("simple-jumper", "ADWIN", 1.5), ("simple-jumper", "online-cp", 300), ("mixture", "ADWIN", 1)]
    targets = [Target(f"{us} over {peer}", min(costs[peer] / costs[us]), least) for us, peer, least in pairs]
    ages = [Target(f"{each}, cost at 10^8 over 10^5", growth(each, rng), most=MOST_GROWTH) for each in BETTINGS]
    conclude(targets + ages)


if __name__ == "__main__":
    main()
