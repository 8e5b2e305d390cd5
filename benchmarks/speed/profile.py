"""Where one way in spends its time, in one process and without the Kafka client.

.venv/bin/python -m benchmarks.speed.profile WAY
"""

import cProfile
import gc
import pstats
import sys
import time
from contextlib import closing

import numpy as np

from benchmarks.speed import encodings, workloads
from benchmarks.speed.raw_producer import Message
from benchmarks.speed.ways_in import Way, ways
from consumer.common.logs import get_logger
from consumer.decoding.records import LABELS, Records
from consumer.decoding.registry.wire import WireFormat
from consumer.pipeline.monitor import Monitor
from consumer.pipeline.ordering.progress import Progress
from tests.support.registry import StandInRegistry
from tests.support.streams import monitor_settings

_ROWS, _ROUNDS = 10_000, 40


def records(messages: list[bytes | Message], turn: int, base: int = 0) -> Records:
    """On two partitions, with ids of this turn's own."""
    marks, half = (encodings.MARK.encode(), b"%06d" % turn), len(messages) // 2
    values, headers = zip(*(each if isinstance(each, Message) else Message(each) for each in messages), strict=True)
    pairs = [[(name, text.replace(*marks)) for name, text in each] or None for each in headers]
    partitions, offsets = np.divmod(np.arange(2 * half), half)
    times = 10**12 + 100 * turn + 100 * offsets // half
    payloads = [value.replace(*marks) for value in values[: 2 * half]]
    return Records(payloads, base + partitions, turn * half + offsets, times, pairs[: 2 * half], [None] * (2 * half))


def profiled(name: str, way: Way, wire: WireFormat | None, profiler: cProfile.Profile | None) -> float:
    """CPU microseconds per row."""
    events = encodings.parsed(workloads.wine().events()[:_ROWS])
    events = [{**each, "id": f"{encodings.MARK}{n}"} for n, each in enumerate(events)]
    messages, labels = (
        list(way.write(events)),
        [encodings.as_json({key: each[key] for key in ("id", "label")}) for each in events],
    )
    late = {"labels": {"topic": "labels"}} if name == "labels" else {}
    monitor, spent = Monitor(monitor_settings(batch={}, lifespan=10**9, **way.keys, **late), None), []
    for turn in range(_ROUNDS):
        batches = [records(messages, turn), *([records(labels, turn - 3, LABELS)] if late and turn >= 3 else [])]
        began = time.process_time()
        profiler.enable() if profiler and turn >= 5 else None
        for each in batches:
            later = each._replace(timestamps=each.timestamps + 300 * (each.partitions[0] >= LABELS))
            assert not monitor.accept(wire.to_json(later, lambda: None) if wire else later)
        monitor.advance({at: Progress(True, end) for at, end in monitor.cursor.positions.items()}, 0.0)
        profiler.disable() if profiler else None
        spent.append(time.process_time() - began)
    assert monitor.counts["tested"] > 0.7 * _ROWS * _ROUNDS
    return 1e6 * float(np.median(spent)) / _ROWS


def main() -> None:
    gc.set_threshold(100_000)  # as in the service
    with closing(StandInRegistry()) as registry:
        for name in sys.argv[1:] or ["JSON"]:
            wire = WireFormat({"url": registry.url}, get_logger()) if name in ("Avro", "Protobuf") else None
            way, profiler = ways(registry)[name], cProfile.Profile()
            print(f"{name}: {profiled(name, way, wire, None):.2f} CPU microseconds per row")
            profiled(name, way, wire, profiler)
            print("Microseconds per row under the profiler, which slows calls. A kernel counts with its caller.")
            stats = pstats.Stats(profiler).stats  # type: ignore[attr-defined]
            for (file, _, function), (_, _, own, *_) in sorted(stats.items(), key=lambda item: -item[1][2])[:14]:
                print(f"{1e6 * own / _ROWS / (_ROUNDS - 5):6.2f}  {file.rpartition('/')[2]}: {function}")


if __name__ == "__main__":
    main()
