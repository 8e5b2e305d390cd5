"""The Prometheus metrics and their collector. Values come from the last commit, so none goes back after a crash."""

from collections.abc import Callable, Iterator, Sequence
from typing import Generic, TypeVar

from prometheus_client import Metric
from prometheus_client.registry import Collector

from consumer.runtime.monitor_metrics import MONITOR_METRICS
from consumer.runtime.worker import Worker

PREFIX = "retrainwatch_"

METRICS = {
    **MONITOR_METRICS,
    "consumer_lag": ("gauge", "Offsets between the last commit and the end of the input topic, over all partitions."),
    "offsets_lost": ("counter", "Offsets that left the topic's retention before they were read."),
    "state_bytes": ("gauge", "The size of the saved state."),
    "broker_connected": ("gauge", "1 while the brokers answer. It tells an outage from an idle topic."),
    "commit_pending_seconds": ("gauge", "How long this instance has been trying to commit. 0 when all is committed."),
    "registry_waiting": ("gauge", "1 while reading stands still until the Schema Registry answers."),
    "monitor_owner": ("gauge", "1 on the instance that runs the monitor, and 0 on a spare."),
    "monitor_failed": ("gauge", "1 while the monitor cannot run until someone acts. The log says why."),
    "bundle_load_failed": ("gauge", "1 while the file at the bundle's path is broken and an older bundle runs."),
    "scorer_events": ("counter", "Events that this scorer has taken in since it started."),
    "scorer_partitions": ("gauge", "The input partitions that this scorer reads."),
    "scorer_waiting": ("gauge", "1 while this scorer has no assignment that it can follow. The log says why."),
}

Sample = tuple[str, dict[str, str], float]

_Worker = TypeVar("_Worker", bound=Worker)


class Metrics(Collector, Generic[_Worker]):
    def __init__(self, workers: Sequence[_Worker], samples: Callable[[_Worker], Iterator[Sample]]) -> None:
        self._workers, self._samples = workers, samples

    def collect(self) -> Iterator[Metric]:
        families = {name: Metric(PREFIX + name, meaning, kind) for name, (kind, meaning) in METRICS.items()}
        for worker in self._workers:
            for name, labels, value in self._samples(worker):
                family = families.get(name) or families[name.rpartition("_")[0]]
                family.add_sample(PREFIX + name, {"monitor": worker.name, **labels}, value)
        return (family for family in families.values() if family.samples)


def instance_samples(worker: Worker) -> Iterator[Sample]:
    """The samples that both owners and scorers report."""
    context = worker.context
    yield "broker_connected", {}, context.topic_watch.connected
    yield "commit_pending_seconds", {}, context.write_timer.seconds
    yield "monitor_failed", {}, worker.failure is not None
    yield "bundle_load_failed", {}, bool(context.bundles and context.bundles.failed)
    if context.wire_format:
        yield "registry_waiting", {}, context.wire_format.waiting
