"""Every metric, with its meaning. Values are those of the last commit, so none ever goes back after a crash."""

from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate
from typing import Generic, TypeVar

from prometheus_client import Metric
from prometheus_client.registry import Collector

from consumer.decoding.records import Reason
from consumer.pipeline.drift.decision import VersionStatus
from consumer.pipeline.labels.join import EXPIRIES, JOINED
from consumer.runtime.worker import Worker
from consumer.scorers.worker import ScorerWorker
from consumer.service.main_loop import Committed
from consumer.service.owner import OwnerWorker
from detectors import Lifespan, ShiryaevRoberts, Ville
from detectors.common.values import FEATURE

PREFIX = "retrainwatch_"

METRICS = {
    "retrain_required": ("gauge", "1 from the alarm until the model is replaced."),
    "retrain_events": ("counter", "Retrain events published."),
    "changed": ("gauge", "1 once the model's errors, or its inputs, are found to have changed."),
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
    "scorer_waiting": ("gauge", "1 while this scorer has no order that it can follow. The log says why."),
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


def owner_samples(worker: OwnerWorker) -> Iterator[Sample]:
    yield from _instance_samples(worker)
    yield "monitor_owner", {}, worker.owner
    if committed := worker.committed:
        yield from _monitor_samples(committed)
        if ends := worker.context.topic_watch.ends:
            yield "consumer_lag", {}, ends.lag(committed.positions)


def scorer_samples(worker: ScorerWorker) -> Iterator[Sample]:
    yield from _instance_samples(worker)
    yield "scorer_events_total", {}, worker.events
    yield "scorer_partitions", {}, worker.partitions
    yield "scorer_waiting", {}, bool(worker.waiting)


def _instance_samples(worker: Worker) -> Iterator[Sample]:
    context = worker.context
    yield "broker_connected", {}, context.topic_watch.connected
    yield "monitor_failed", {}, worker.failure is not None
    yield "bundle_load_failed", {}, bool(context.bundles and context.bundles.failed)
    if context.wire_format:
        yield "registry_waiting", {}, context.wire_format.waiting


def _monitor_samples(committed: Committed) -> Iterator[Sample]:
    status, counts = committed.status, committed.status.counts
    yield "retrain_required", {}, status.retrain_required
    yield "retrain_events_total", {}, counts["retrain"]
    yield "events_read_total", {}, counts["read"]
    yield "observations_tested_total", {}, counts["tested"]
    yield "buffered_observations", {}, status.buffered
    yield "offsets_lost_total", {}, counts["lost"]
    yield "state_bytes", {}, committed.state_bytes
    for reason in Reason:
        yield "events_rejected_total", {"reason": reason.value}, counts[reason.value]
    for why in ("unsampled", "duplicate"):
        yield "events_skipped_total", {"reason": why}, counts[why]
    if status.unjoined:
        for side, count in zip(("observations", "labels"), status.unjoined, strict=True):
            yield "labels_pending", {"side": side}, count
        yield "labels_joined_total", {}, counts[JOINED]
        for why in EXPIRIES:
            yield "labels_expired_total", {"reason": why}, counts[why]
    for version in status.versions:
        for name, labels, value in _version_samples(version):
            yield name, {"model_version": version.version, **labels}, value


def _version_samples(version: VersionStatus) -> Iterator[Sample]:
    plan, signal = version.plan, {"signal": version.plan.signal}
    yield "model_age_observations", {}, version.age
    yield "false_alarm_bound", {}, plan.guarantee.false_alarm_bound
    for rule in plan.rules:
        if isinstance(rule, Lifespan | ShiryaevRoberts):
            yield "lifespan_observations", {}, rule.observations if isinstance(rule, Lifespan) else rule.threshold
    for fold, evidence in enumerate(version.evidence, 1):
        for statistic, value in evidence._asdict().items():
            yield statistic, {**signal, "fold": str(fold)}, value
    for name, level in plan.levels_log10(version.age).items():
        yield "threshold_log10", {"rule": name}, level
    for name, headroom in plan.headroom_log10(version.evidence, version.age).items() if plan.budget.main_share else ():
        yield "headroom_log10", {**signal, "rule": name}, headroom
    yield from _change_samples(version)
    cumulative = list(accumulate(version.p_value_counts.sum(axis=0).tolist()))
    for index, count in enumerate(cumulative, 1):
        yield "p_values_bucket", {**signal, "le": str(index / len(cumulative))}, count
    yield "p_values_bucket", {**signal, "le": "+Inf"}, cumulative[-1]
    yield "p_values_count", signal, cumulative[-1]


def _change_samples(version: VersionStatus) -> Iterator[Sample]:
    changes = version.changes
    if version.input_headroom_log10 is not None:
        yield "headroom_log10", {"signal": "inputs", "rule": Ville.name}, version.input_headroom_log10
    for part, changed in {"errors": changes.errors, "inputs": changes.inputs}.items():
        if changed is not None:
            yield "changed", {"part": part}, changed
    for prefix, findings in {"": changes.others, FEATURE: changes.features}.items():
        for name, direction, evidence, changed in findings:
            yield (
                "input_evidence_log10",
                {"signal": prefix + name, "direction": direction if changed else "none"},
                evidence,
            )
