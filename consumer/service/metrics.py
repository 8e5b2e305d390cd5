"""An owner's samples for the metrics in `runtime.metrics`, all taken from its last commit."""

from collections.abc import Iterator
from itertools import accumulate

from consumer.decoding.records import SKIPS, Reason
from consumer.pipeline.blind_spots.reasons import Why
from consumer.pipeline.dispatch import PARTIAL_WINDOW
from consumer.pipeline.drift.status import VersionStatus
from consumer.pipeline.labels.join import DEFAULTED, EXPIRIES, JOINED
from consumer.pipeline.ordering.pairing import SINGLES
from consumer.runtime.metrics import Sample, instance_samples
from consumer.service.main_loop import Committed
from consumer.service.owner import OwnerWorker
from detectors import Lifespan, ShiryaevRoberts, Ville
from detectors.common.values import FEATURE


def owner_samples(worker: OwnerWorker) -> Iterator[Sample]:
    yield from instance_samples(worker)
    yield "monitor_owner", {}, worker.owner
    if committed := worker.committed:
        yield from _monitor_samples(committed)
        if (min_gain := worker.context.settings.min_gain) is not None:
            yield "min_gain", {}, min_gain
        if ends := worker.context.topic_watch.ends:
            yield "consumer_lag", {}, ends.lag(committed.status.positions)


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
    blind = {spot.reason for spot in status.blind_spots if spot.hides_alarm}
    yield from (("cannot_judge", {"reason": each.value}, each in blind) for each in Why)
    for why in (*SKIPS, "duplicate", PARTIAL_WINDOW):
        yield "events_skipped_total", {"reason": why}, counts[why]
    if status.unpaired is not None:
        yield "unpaired_pending", {}, status.unpaired
        for side, key in zip(("request", "response"), SINGLES, strict=True):
            yield "unpaired_total", {"side": side}, counts[key]
    if status.unjoined:
        for side, count in zip(("observations", "labels"), status.unjoined, strict=True):
            yield "labels_pending", {"side": side}, count
        yield "labels_joined_total", {}, counts[JOINED]
        yield "labels_defaulted_total", {}, counts[DEFAULTED]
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
    if plan.budget.main_share:
        for name, headroom in plan.headroom_log10(version.evidence, version.age).items():
            yield "headroom_log10", {**signal, "rule": name}, headroom
    yield from _change_samples(version)
    yield from _error_samples(version)
    if segments := version.segments:
        yield "segments", {}, segments.tested
        yield "segments_alarmed", {}, segments.alarmed
        yield "segment_overflow_observations_total", {}, segments.overflow_observations
        yield from (("segment_headroom_log10", {"segment": each.name}, each.headroom_log10) for each in segments.worst)
    cumulative = list(accumulate(version.p_value_counts.sum(axis=0).tolist()))
    for index, count in enumerate(cumulative, 1):
        yield "p_values_bucket", {**signal, "le": str(index / len(cumulative))}, count
    yield "p_values_bucket", {**signal, "le": "+Inf"}, cumulative[-1]
    yield "p_values_count", signal, cumulative[-1]


def _error_samples(version: VersionStatus) -> Iterator[Sample]:
    yield "retrain_deferred", {}, version.deferred
    for bound, value in version.gain._asdict().items() if version.gain else ():
        yield "retrain_gain", {"bound": bound}, value
    if version.recent:
        baseline, recent = version.recent
        values = {
            "error_recent": recent.error,
            "error_baseline": baseline.error,
            "error_bias": recent.bias,
            "accuracy_recent": recent.accuracy,
            "accuracy_baseline": baseline.accuracy,
        }
        for name, figure in values.items():
            if figure is not None:
                yield name, {"metric": version.recent.metric.name}, figure


def _change_samples(version: VersionStatus) -> Iterator[Sample]:
    changes = version.changes
    for signal, headroom in version.headrooms_log10.items():
        yield "headroom_log10", {"signal": signal, "rule": Ville.name}, headroom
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
