"""What each way in costs beside regular JSON: the same events, on a real broker, exactly once.

.venv/bin/python -m benchmarks.speed.ways_in [WAY ...]
"""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.speed import encodings, workloads
from benchmarks.speed.encodings import MARK, ROWS, Event, as_json
from benchmarks.speed.meter import Speed, measure
from benchmarks.speed.raw_producer import Batch, Message
from benchmarks.speed.service import DEFAULTS, peer, race
from benchmarks.speed.targets import Target, conclude
from benchmarks.speed.workloads import BATCH, PARTITIONS, SPAN
from tests.support.cluster import Cluster
from tests.support.deployment import Deployment
from tests.support.registry import StandInRegistry

COUNT = 3_600_000
_LABEL_DELAY = 5 * SPAN  # 30,000 observations wait


class Way(NamedTuple):
    write: Callable[[list[Event]], Iterable[bytes | Message]]
    most: float
    """The target for its CPU time per row, over regular JSON's."""
    keys: dict[str, Any] = {}  # noqa: RUF012
    rows: int = 1
    """Per message."""

    @property
    def count(self) -> int:
        """Enough rows for several commits. Those that share a message go faster."""
        return COUNT if self.rows == 1 else 2 * COUNT


def ways(registry: StandInRegistry) -> dict[str, Way]:
    moved = {"fields": {"feature_paths": {name: f"context.{name}" for name in ("pH", "alcohol")}}}
    return {
        "JSON": Way(partial(map, as_json), 1),
        "Avro": Way(partial(encodings.avro, registry=registry), 1.5),
        "Protobuf": Way(partial(encodings.protobuf, registry=registry), 1.5),
        "keys": Way(encodings.varying_keys, 2),
        "feature_paths": Way(encodings.moved_features, 2, moved),
        "filter": Way(encodings.shared_topic, 2, {"filter": {"model_name": "price"}}),
        "headers": Way(encodings.version_in_header, 2, {"fields": {"model_version": "$headers.version"}}),
        "open-inference": Way(encodings.open_inference, 1, {"format": "open-inference"}, ROWS),
        "mlflow": Way(encodings.mlflow, 1, {"format": "mlflow"}, ROWS),
        "sagemaker": Way(encodings.sagemaker, 1, {"format": "sagemaker", "measure": "prediction"}, ROWS),
        "kserve": Way(encodings.kserve, 1, {"format": "kserve", "measure": "prediction"}, ROWS // 2),
        "labels": Way(lambda events: (as_json(encodings.without(each, "label")) for each in events), 3),
    }


def stream(messages: Iterable[bytes | Message], rows: int = 1, count: int = COUNT) -> Iterator[Batch]:
    """Record batches drawn at random, each with ids of its own. The draw is the same in every call."""
    batches = workloads.batches_of(list(messages), rows)
    for number, index in enumerate(np.random.default_rng(1).integers(len(batches), size=count // BATCH).tolist()):
        yield batches[index].replace(MARK.encode(), b"%06d" % number)


def run(cluster: Cluster, folder: Path, sections: dict[str, Any], way: Way, topic: str, **keys: object) -> Speed:
    """Per row. Nearly all rows must have been tested, and none rejected."""
    with Deployment(cluster, folder) as deployment:
        instance = deployment.configure(topic=topic, sections=sections, **DEFAULTS, **way.keys, **keys).launch()
        rate, cpu = measure(deployment, instance, topic, way.count // BATCH * (BATCH // way.rows))
        instance.wait(lambda: instance.metric("observations_tested_total") > 0.89 * way.count)
        assert not instance.metric("events_rejected_total")
        return Speed(rate * way.rows, cpu / way.rows)


def main() -> None:
    work = workloads.wine()
    events, began = encodings.parsed(work.events()), workloads.hour_ago()
    with workloads.stage() as (cluster, folder), closing(StandInRegistry()) as registry:
        every, contenders, topics = ways(registry), {}, {}
        if not set(chosen := ["JSON", *sys.argv[1:]] if sys.argv[1:] else every) <= every.keys():
            sys.exit(f"choose from {', '.join(every)}")
        for name, way in ((name, every[name]) for name in chosen):
            sections = {"schema_registry": {"url": registry.url}} if name in ("Avro", "Protobuf") else {}
            topics[name] = workloads.fill_with(cluster, stream(way.write(events), way.rows, way.count), began)
            contenders[name] = partial(run, cluster, folder, sections, way, topics[name])
        if "labels" in chosen:
            labels = stream(as_json({"id": each["id"], "label": each["label"]}) for each in events)
            topics["late"] = workloads.fill_with(cluster, labels, began + _LABEL_DELAY)
            contenders["labels"] = partial(contenders["labels"], labels={"topic": topics["late"]})
        if "Avro" in chosen:
            job = cluster, folder, topics["Avro"], COUNT // 36, work, registry.url
            contenders["Quix Streams, Avro"] = partial(peer, "Quix Streams", *job)
        speeds = race(f"Way in, on {PARTITIONS} partitions", contenders)
        for topic in topics.values():
            cluster.delete(topic)
    plain = speeds["JSON"].cpu
    targets = [
        Target(f"{name}: CPU over JSON's", speeds[name].cpu / plain, most=every[name].most) for name in [*chosen][1:]
    ]
    if "Avro" in chosen:
        targets.append(
            Target("Avro: rate over Quix Streams'", speeds["Avro"].rate / speeds["Quix Streams, Avro"].rate, 3)
        )
    conclude(targets)


if __name__ == "__main__":
    main()
