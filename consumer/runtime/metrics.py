"""The Prometheus metrics and their collector. Values come from the last commit, so none goes back after a crash."""

from collections.abc import Callable, Iterator, Sequence
from typing import Generic, TypeVar

from prometheus_client import Metric
from prometheus_client.registry import Collector

from consumer.runtime.worker import Worker

PREFIX = "retrainwatch_"

METRICS = {
    "retrain_required": ("gauge", "1 from the alarm until the model is replaced."),
    "retrain_events": ("counter", "Retrain events published."),
    "changed": ("gauge", "1 once the model's errors, or its inputs, are found to have changed."),
    "retrain_deferred": ("gauge", "1 while an alarm is held back, because retraining is not shown to pay."),
    "retrain_gain": ("gauge", "The share of the error that retraining would remove: its estimate, low and high."),
    "min_gain": ("gauge", "The gain from which a retrain event is published."),
    "error_recent": ("gauge", "The model's error over the last 1,000 observations, in the user's units."),
    "error_baseline": ("gauge", "The model's error before the change, or with none, before the recent observations."),
    "error_bias": ("gauge", "The recent mean of label less prediction. For a classifier, accuracy less confidence."),
    "accuracy_recent": ("gauge", "A classifier's accuracy over the last 1,000 observations."),
    "accuracy_baseline": ("gauge", "A classifier's accuracy over the observations of the baseline."),
    "input_evidence_log10": (
        "gauge",
        "The highest evidence so far that an input has changed, for the ten top features.",
    ),
    "martingale_log10": ("gauge", "A fold's capital, as log10. The ville rule watches it."),
    "cusum_log10": ("gauge", "A fold's CUSUM statistic, as log10. The cusum and barrier rules watch it."),
    "shiryaev_roberts_log10": ("gauge", "A fold's Shiryaev-Roberts statistic, as log10."),
    "threshold_log10": ("gauge", "The level at which a fold votes for a rule, as log10."),
    "headroom_log10": ("gauge", "How far the deciding fold is below a rule's level, as log10. The alarm comes at 0."),
    "p_values": ("histogram", "The conformal p-values of all folds. With no change they are uniform."),
    "model_age_observations": ("gauge", "Observations tested for this model version."),
    "lifespan_observations": ("gauge", "The lifespan that the schedule was made for."),
    "false_alarm_bound": ("gauge", "The proved bound on a false alarm by any rule but Shiryaev-Roberts."),
    "events_read": ("counter", "Events read from the input topic."),
    "observations_tested": ("counter", "Observations tested, over all model versions."),
    "events_rejected": ("counter", "Events sent to the dead-letter topic."),
    "events_skipped": ("counter", "Events left out by sampling, or dropped as repeats."),
    "buffered_observations": ("gauge", "Observations accepted and not yet tested."),
    "labels_pending": ("gauge", "Observations that wait for a label or for their turn, and labels that came first."),
    "labels_joined": ("counter", "Observations that got their label."),
    "labels_expired": ("counter", "Observations and labels that the join gave up."),
    "consumer_lag": ("gauge", "Offsets between the last commit and the end of the input topic, over all partitions."),
    "offsets_lost": ("counter", "Offsets that left the topic's retention before they were read."),
    "state_bytes": ("gauge", "The size of the saved state."),
    "broker_connected": ("gauge", "1 while the brokers answer. It tells an outage from an idle topic."),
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
    yield "monitor_failed", {}, worker.failure is not None
    yield "bundle_load_failed", {}, bool(context.bundles and context.bundles.failed)
    if context.wire_format:
        yield "registry_waiting", {}, context.wire_format.waiting
