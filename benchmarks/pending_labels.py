"""The service's memory when labels never come, with room for 10^6 pending ids.

    .venv/bin/python -m benchmarks.pending_labels

Like `benchmarks.memory`, it starts a real broker and needs Linux.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.memory import MILLION, MOST_GROWTH
from benchmarks.speed.meter import peak_megabytes
from tests.support.broker import any_broker
from tests.support.cluster import Cluster
from tests.support.deployment import Deployment
from tests.support.late import START, observation

MILLIONS = 6


def main() -> None:
    """Measure peak memory. 1,000 observations a second each wait 999 s, so ids expire as fast as they arrive."""
    peaks = []
    with (
        tempfile.TemporaryDirectory() as scratch,
        any_broker() as broker,
        Deployment(Cluster(broker.address), Path(scratch)) as deployment,
    ):
        labels = {"topic": f"{deployment.name}-labels", "wait": "999s", "max_pending": MILLION}
        deployment.cluster.create(labels["topic"])
        deployment.configure(labels=labels).create_topic()
        service, rng = deployment.start(), np.random.default_rng(0)
        for done in range(MILLIONS):
            ids = np.arange(done * MILLION, (done + 1) * MILLION)
            deployment.produce(map(observation, ids.tolist(), rng.normal(size=MILLION).tolist()), times=START + ids)
            service.wait_for("events_read_total", (done + 1) * MILLION, seconds=600)
            peaks.append(peak_megabytes(service))
            pending, saved = service.metric("labels_pending"), service.metric("state_bytes") / 1e6
            print(
                f"{done + 1} million: {pending:,.0f} pending, state {saved:.0f} MB, peak {peaks[-1]:.0f} MB", flush=True
            )
    growth = peaks[-1] / peaks[MILLIONS // 2 - 1]
    print(f"{MILLIONS} million against {MILLIONS // 2}: {growth:.3f} times (target: at most {MOST_GROWTH})")
    sys.exit(growth > MOST_GROWTH)


if __name__ == "__main__":
    main()
