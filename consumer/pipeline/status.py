"""A monitor's state of affairs: the one value behind its metrics, its log, `state show` and `replay`."""

from collections import Counter
from typing import Any, NamedTuple

from consumer.decoding.records import LABELS, REQUESTS
from consumer.pipeline.blind_spots.reasons import BlindSpot
from consumer.pipeline.blind_spots.survey import blind_spots
from consumer.pipeline.drift.status import VersionStatus
from consumer.pipeline.stages import Stages


class Status(NamedTuple):
    versions: list[VersionStatus]
    """The model versions in service."""
    retrain_required: bool
    positions: dict[int, int]
    """The offsets to read next, numbered as `Inputs` numbers the partitions."""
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
        serving = stages.versions.serving()
        return cls(
            versions=[test.status() for test in serving or [stages.new_test(stages.intake.version)]],
            retrain_required=any(test.version in stages.announcer.announced for test in serving),
            positions=dict(stages.cursor.positions),
            buffered=len(stages.merge) + sum(len(test.shuffle) for test in stages.versions.tests.values()),
            counts=stages.tally.counts.copy(),
            unjoined=stages.join.unjoined if stages.join else None,
            unpaired=len(stages.pairing.waiting) if stages.pairing else None,
            estimates_due=stages.versions.estimates_due,
            blind_spots=blind_spots(stages, finished),
        )

    def as_json(self) -> dict[str, Any]:
        """As `state show` prints it, so each key is public."""
        positions = self.positions.items()
        return {
            "retrain_required": self.retrain_required,
            "buffered": self.buffered,
            "counts": dict(self.counts),
            "offsets": {number: offset for number, offset in positions if number < REQUESTS},
            "label_offsets": {number - LABELS: offset for number, offset in positions if number >= LABELS},
            "models": [version.as_json() for version in self.versions],
        }
