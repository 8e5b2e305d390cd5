"""The status of a version's segments."""

from collections.abc import Sequence

from consumer.pipeline.drift.alarm import Alarms, Phase
from consumer.pipeline.drift.segments.columns import MAIN_STATISTICS
from consumer.pipeline.drift.segments.detectors import OTHERS, SegmentDetectors
from consumer.pipeline.drift.status import SegmentsStatus, SegmentStatus
from detectors import Evidence

WORST_SHOWN = 10
FEWEST_OF_A_SEGMENT = 30


def segments_status(streams: Sequence[SegmentDetectors], alarms: Alarms, deferred: list[str]) -> SegmentsStatus:
    """`streams` has the detectors of the labelled stream, and then those of the input stream, if any."""
    labelled = streams[0]
    headrooms = _headrooms_log10(streams)
    raised = {name for name, alarm in alarms.segments.items() if alarm.phase == Phase.RAISED}
    names = sorted(headrooms, key=lambda name: (name not in alarms.segments, headrooms[name], name))
    worst = [
        SegmentStatus(name, labelled.age_of(name), headrooms[name], alarmed=name in raised, deferred=name in deferred)
        for name in names[:WORST_SHOWN]
    ]
    return SegmentsStatus(
        tested=max(len(detectors.numbers) for detectors in streams),
        overflow_observations=labelled.age_of(OTHERS),
        alarmed=len(raised),
        worst=worst,
        deferred=deferred,
    )


def evidence_of_worst(labelled: SegmentDetectors, status: SegmentsStatus) -> Evidence:
    """That of the first of the worst segments that has had a labelled row."""
    for segment in status.worst:
        if segment.age:
            statistics = labelled.bank.evidence_log10[labelled.numbers[segment.name], :MAIN_STATISTICS]
            return Evidence(*statistics.tolist())
    return Evidence()


def in_young_segments(detectors: SegmentDetectors) -> int:
    """The observations of the segments that have too few to show a change."""
    ages = detectors.bank.ages
    return int(ages[ages < FEWEST_OF_A_SEGMENT].sum())


def _headrooms_log10(streams: Sequence[SegmentDetectors]) -> dict[str, float]:
    headrooms: dict[str, float] = {}
    for detectors in streams:
        if not detectors.bank.triggers.any():
            continue
        nearest = detectors.bank.headroom_log10()[:, detectors.bank.triggers].min(axis=1).tolist()
        for name, headroom in zip(detectors.numbers, nearest, strict=False):  # the bank has room for more
            headrooms[name] = min(headroom, headrooms.get(name, headroom))
    return headrooms
