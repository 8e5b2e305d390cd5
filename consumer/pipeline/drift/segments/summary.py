"""A segmented test's status and coverage. Where one figure is wanted, it is that of the segment nearest its alarm."""

from collections.abc import Collection, Sequence

import numpy as np

from consumer.config.values import ERRORS
from consumer.pipeline.drift.class_match import Mismatch
from consumer.pipeline.drift.decision import Changes, Coverage, SegmentsStatus, SegmentStatus, VersionStatus
from consumer.pipeline.drift.performance import ErrorLog
from consumer.pipeline.drift.plan import Plan
from consumer.pipeline.drift.segments.columns import MAIN_STATISTICS
from consumer.pipeline.drift.segments.gains import SegmentGains
from consumer.pipeline.drift.segments.lane import OTHERS, Lane
from consumer.pipeline.ordering.shuffle import Shuffle
from detectors import Evidence

WORST_SHOWN = 10
FEWEST_OF_A_SEGMENT = 30


def status_of(
    version: str,
    plan: Plan,
    lanes: Sequence[Lane],
    errors: ErrorLog,
    gains: SegmentGains | None,
    decided: Collection[str],
) -> VersionStatus:
    main, headrooms = lanes[0], dict[str, float]()
    for lane in lanes:
        if lane.triggers.any():
            nearest = lane.bank.headroom_log10()[:, lane.triggers].min(axis=1).tolist()
            headrooms |= {
                name: min(each, headrooms.get(name, each)) for name, each in zip(lane.numbers, nearest, strict=False)
            }
    held = gains.held if gains else []
    alarmed = {*decided} - {decision.segment for decision in held}
    names = sorted(headrooms, key=lambda name: (name not in decided, headrooms[name], name))[:WORST_SHOWN]
    worst = [_of_segment(main, name, headrooms[name], name in alarmed) for name in names]
    pooled = int(main.bank.ages[main.numbers[OTHERS]]) if OTHERS in main.numbers else 0
    segments = SegmentsStatus(max(len(lane.numbers) for lane in lanes), pooled, len(alarmed), worst)
    first = next((main.numbers[name] for name in names if name in main.numbers), None)
    evidence = Evidence() if first is None else Evidence(*main.bank.evidence_log10[first, :MAIN_STATISTICS].tolist())
    changes = _changes(lanes[-1])._replace(errors=_changes(main).errors)
    recent = errors.recent if plan.budget.main == ERRORS else None
    alarm, since = (held[0].alarm, held[0].performance) if held else (None, None)
    gain = next((turn.check.gain for turn in gains.turns.values()), None) if gains else None
    facts = main.age, (evidence,), main.p_value_counts.copy(), alarm, changes, None, recent, since, bool(held), gain
    return VersionStatus(
        version, plan, *facts, segments=segments._replace(deferred=[str(each.segment) for each in held])
    )


def coverage_of(lane: Lane, shuffle: Shuffle, mismatch: Mismatch | None, gains: SegmentGains | None) -> Coverage:
    placing, ages = lane.columns.placing, lane.bank.ages
    watched = [name for name in lane.columns.names if isinstance(name, str)]
    seen, young = lane.age + len(shuffle) + shuffle.left_out, int(ages[ages < FEWEST_OF_A_SEGMENT].sum())
    of_segments = list(lane.numbers)[:2], young, len(gains.waiting) if gains else 0
    return Coverage(seen, lane.age, watched, list(placing.values), placing.odd, [], mismatch, *of_segments)


def _of_segment(lane: Lane, name: str, headroom: float, alarmed: bool) -> SegmentStatus:
    number = lane.numbers.get(name)
    return SegmentStatus(name, 0 if number is None else int(lane.bank.ages[number]), headroom, alarmed)


def _changes(lane: Lane) -> Changes:
    """For each signal, those of the segment in which its evidence is highest, or has once reached its level."""
    bank, each = lane.bank, np.arange(len(lane.bank.statistics))
    if not bank.crossed.size:
        return lane.changes(np.zeros(len(each)), np.zeros(len(each), np.uint8), np.zeros(len(each), bool))
    top = np.argmax(np.where(bank.crossed, np.inf, bank.evidence_log10), axis=0)
    return lane.changes(bank.evidence_log10[top, each], bank.leaders[top, each], bank.crossed[top, each])
