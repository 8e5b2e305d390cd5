"""A monitor's state of affairs, for metrics, logs and verdicts."""

from collections import Counter
from typing import NamedTuple

from consumer.pipeline.blind_spots.reasons import BlindSpot
from consumer.pipeline.blind_spots.survey import blind_spots
from consumer.pipeline.drift.decision import VersionStatus
from consumer.pipeline.stages import Stages


class Status(NamedTuple):
    versions: list[VersionStatus]
    """The model versions in service."""
    retrain_required: bool
    buffered: int
    counts: Counter[str]
    """Totals of `read`, `tested`, `duplicate`, `lost`, `retrain`, each skip and each `Reason`, and the join's."""
    unjoined: tuple[int, int] | None
    """With late labels, how many observations and how many labels wait in the join."""
    unpaired: int | None
    """Where requests and responses are separate messages, how many rows wait for their other half."""
    estimates_due: int
    blind_spots: list[BlindSpot]

    @classmethod
    def of(cls, stages: Stages, finished: bool) -> "Status":
        serving, tests = stages.versions.serving(), stages.versions.tests.values()
        return cls(
            versions=[test.status() for test in serving or [stages.new_test(stages.intake.version)]],
            retrain_required=any(test.version in stages.announcer.announced for test in serving),
            buffered=len(stages.merge) + sum(len(test.shuffle) for test in tests),
            counts=stages.tally.counts.copy(),
            unjoined=stages.join.unjoined if stages.join else None,
            unpaired=len(stages.pairing.waiting) if stages.pairing else None,
            estimates_due=sum(len(check.requests) for test in tests for check in test.gain_checks),
            blind_spots=blind_spots(stages, finished),
        )
