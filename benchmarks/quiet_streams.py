"""False alarms on quiet streams with every signal a trigger, beside the bound that the monitor states.

.venv/bin/python -m benchmarks.quiet_streams [RUNS]
"""

import sys
from typing import Any

import msgspec
import numpy as np
from scipy import stats

from benchmarks.markdown import table
from benchmarks.speed.targets import Target, conclude
from consumer.pipeline.monitor import Monitor
from tests.support.late import deliver
from tests.support.streams import feed, monitor_settings

EVENTS = 1500
_EVERY_SIGNAL = {"triggers": ["errors", "prediction", "features"], "schedule": "ville"}
_CLASSES = {"classes": ["ok", "odd", "fraud"], "tolerance": 0.05}
SETTINGS: dict[str, dict[str, Any]] = {
    "A regressor": {},
    "Three classes, with a tolerance": _CLASSES,
    "The same with late labels, 1% of them lost": {**_CLASSES, "labels": {"topic": "labels", "wait": "5m"}},
    "The same in 5 segments": {**_CLASSES, "fields": {"segment": "shop"}, "max_segments": 5},
}


def quiet_events(rng: np.random.Generator, classes: bool) -> list[dict[str, Any]]:
    """The features are a number, a category, one that is mostly absent, a nested one and an embedding."""
    numbers, vectors = rng.normal(size=(EVENTS, 4)).round(3), rng.integers(9, size=(EVENTS, 33)).tolist()
    chances, shops = rng.dirichlet([8, 2, 0.3], EVENTS), rng.integers(5, size=EVENTS).tolist()
    truths = (rng.random((EVENTS, 1)) > chances.cumsum(axis=1)[:, :2]).sum(axis=1).tolist()
    return [
        {
            "id": at,
            "shop": shops[at],
            "features": {"a": a, "c": "xy"[a > 1], "rare": b if d > 1.6 else None, "n": {"d": d}, "text": vectors[at]},
            "prediction": chances[at].tolist() if classes else a,
            "label": _CLASSES["classes"][truths[at]] if classes else a + c,
        }
        for at, (a, b, c, d) in enumerate(numbers.tolist())
    ]


def has_alarm(keys: dict[str, Any], seed: int) -> bool:
    rng, monitor = np.random.default_rng(seed), Monitor(monitor_settings(**_EVERY_SIGNAL, **keys, seed=seed), None)
    events = quiet_events(rng, "classes" in keys)
    payloads = list(map(msgspec.json.encode, events))
    if "labels" not in keys:
        return bool(feed(monitor, payloads)[0])
    delays = [5.5 if each["label"] == "ok" else 60.5 for each in events]
    labels = sorted((at + delay, payloads[at]) for at, delay in enumerate(delays) if rng.random() > 0.01)
    return bool(deliver(monitor, list(enumerate(payloads)), labels)[0])


def main(runs: int) -> None:
    lines, targets = [], []
    for name, keys in SETTINGS.items():
        bound = Monitor(monitor_settings(**_EVERY_SIGNAL, **keys), None).plan.guarantee.false_alarm_bound
        alarms = sum(has_alarm(keys, seed) for seed in range(runs))
        interval = stats.binomtest(alarms, runs).proportion_ci()
        lines.append((name, f"{bound:.0%}", f"{alarms} of {runs:,}", f"{interval.low:.2%} to {interval.high:.2%}"))
        targets.append(Target(f"{name}: false alarms over the bound", alarms / runs / bound, most=1))
    print(table(["Monitor", "Bound", "False alarms", "95% interval"], lines))
    conclude(targets)


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 400)
