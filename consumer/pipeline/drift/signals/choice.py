"""Which signals a plan calls for. They are saved under these names, and on one row the earlier raises the alarm."""

from consumer.pipeline.drift.context import Calibration
from consumer.pipeline.drift.plan import Plan
from consumer.pipeline.drift.segments.detectors import SegmentDetectors
from consumer.pipeline.drift.segments.pooled import PooledSignal
from consumer.pipeline.drift.signals.classes import ClassSignal
from consumer.pipeline.drift.signals.error_rate import ErrorRateSignal
from consumer.pipeline.drift.signals.folds import FoldSignal
from consumer.pipeline.drift.signals.inputs import InputSignal
from consumer.pipeline.drift.signals.lifespan import LifespanSignal
from consumer.pipeline.drift.signals.signal import Signal
from consumer.pipeline.drift.signals.tails import TailSignal


def signals_for(plan: Plan, seed: int, start: Calibration, has_scores: bool, has_inputs: bool) -> dict[str, Signal]:
    """With late labels, one of a version's streams has the scores and the other the inputs."""
    signals: dict[str, Signal] = {}
    if plan.segments:
        signals["segments"] = segments = SegmentDetectors(plan, seed, has_scores)
        if plan.pooled_share:
            signals["pooled"] = PooledSignal(plan, seed, segments)
    elif has_scores:
        folds = start.folds(len(plan.calibration_sizes))
        signals["folds"] = main = FoldSignal(plan, seed, folds)
        if plan.class_risk:
            signals["classes"] = ClassSignal(plan, seed)
        if plan.rate_risk:
            signals["rate"] = ErrorRateSignal(plan, seed, folds[0])
        if plan.tail_risk:
            signals["tails"] = TailSignal(plan, seed, main)
    if has_inputs and not plan.segments:
        signals["inputs"] = InputSignal(plan, seed, start.reference)
    if has_scores and plan.lifespan:
        signals["lifespan"] = LifespanSignal(plan.lifespan, has_segments=plan.segments > 0)
    return signals
