"""With 200 segments: how soon a change in all of them is found, and how often the whole stream's test is wrong.

Run from the root of the checkout: python -m benchmarks.whole_stream
"""

from typing import Any

import numpy as np
import typer

from benchmarks.markdown import table
from benchmarks.speed.targets import Target, conclude
from consumer.pipeline.monitor import Monitor
from tests.support.streams import encoded, feed, monitor_settings
from tests.support.tenants import tenants

SEGMENTS, QUIET, CHANGED = 200, 10_000, 2000


def _events(seed: int, stream: list[dict[str, Any]]) -> list[dict[str, Any]]:
    monitor = Monitor(monitor_settings(fields={"segment": "tenant"}, seed=seed), None)
    return [event["data"] for event in feed(monitor, encoded(stream))[0]]


def _delay(seed: int) -> float:
    """From the change to the end of the batch that brings the whole stream's event. It is negative if that is early."""
    stream = tenants(QUIET, SEGMENTS, seed) + tenants(CHANGED, SEGMENTS, seed + 10**6, shift=0.5)
    ends = [data["offsets"][0]["offset"] for data in _events(seed, stream) if data["segment"] is None]
    return ends[0] - QUIET if ends else np.inf


def _shares_change(seed: int) -> list[dict[str, Any]]:
    shares = np.arange(1, SEGMENTS + 1) / np.arange(1, SEGMENTS + 1).sum()
    stream = tenants(QUIET, SEGMENTS, seed, shares=shares)
    return _events(seed, stream + tenants(QUIET, SEGMENTS, seed + 10**6, shares=shares[::-1]))


def _one_changes(seed: int) -> list[dict[str, Any]]:
    """The one has a fifth of the traffic."""
    shares = np.append(0.2, np.full(SEGMENTS - 1, 0.8 / (SEGMENTS - 1)))
    stream = tenants(QUIET, SEGMENTS, seed, shares=shares)
    return _events(seed, stream + tenants(CHANGED, SEGMENTS, seed + 10**6, shift=1.0, changed=[0], shares=shares))


def main(runs: int = 200) -> None:
    seeds = range(runs)
    delays = np.array([_delay(seed) for seed in seeds])
    quantiles = np.quantile(delays[delays > 0], [0.5, 0.95, 1], method="higher")
    print(table(["Median delay", "95th percentile", "Longest", "Early"], [(*quantiles, np.sum(delays <= 0))]))
    after_shares = [_shares_change(seed) for seed in seeds]
    after_one = [[data["segment"] for data in _one_changes(seed)] for seed in seeds]
    counts = {
        "Only the shares change: any event": sum(map(bool, after_shares)),
        "Only the shares change: one for the whole stream": sum(
            any(data["segment"] is None for data in events) for events in after_shares
        ),
        "One segment changes: just its own event": after_one.count(["t0"]),
        "One segment changes: one for the whole stream": sum(None in segments for segments in after_one),
    }
    print(table(["Case", f"Of {runs} runs"], list(counts.items())))
    conclude([Target("Longest delay when all shift by half a deviation", quantiles[-1], most=600)])


if __name__ == "__main__":
    typer.run(main)
