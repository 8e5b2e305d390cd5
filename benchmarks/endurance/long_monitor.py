"""10^9 events through one monitor, from bytes to evidence, in this process."""

import numpy as np

from benchmarks.endurance.levels import levels, resident_megabytes
from benchmarks.speed import workloads
from benchmarks.speed.targets import Target
from consumer.common.archive import pack
from consumer.decoding.records import Records
from consumer.pipeline.monitor import Monitor
from consumer.pipeline.ordering.progress import Progress
from tests.support.streams import monitor_settings

EVENTS, _BATCH, _PARTITIONS, _SAMPLES = 10**9, 20_000, 2, 200


def run(scale: float) -> list[Target]:
    rng, events, batches = np.random.default_rng(0), workloads.gaussian(2).events(), round(scale * EVENTS / _BATCH)
    drawn = [events[index] for index in rng.integers(len(events), size=50 * _BATCH).tolist()]
    monitor, samples, share = Monitor(monitor_settings(batch={}), None), [], _BATCH // _PARTITIONS
    partitions, places = np.divmod(np.arange(_BATCH), share)
    for number in range(batches):
        start, offsets = rng.integers(len(drawn) - _BATCH), number * share + places
        assert not monitor.accept(Records(drawn[start : start + _BATCH], partitions, offsets, 10**12 + offsets // 50))
        monitor.advance({each: Progress(True, end) for each, end in monitor.cursor.positions.items()}, 0.0)
        if not number % max(batches // _SAMPLES, 1):
            state = len(pack(monitor.state())) / 1000
            samples.append({"The monitor's memory, MB": resident_megabytes("self"), "The monitor's state, kB": state})
    monitor.finish()
    tested = Target("The monitor: share of the events tested", monitor.counts["tested"] / (batches * _BATCH), least=1)
    return [*levels(f"{batches * _BATCH:,} events", samples), tested]
