"""The log lines about what a monitor has found. Each is written once, after the commit that makes it true."""

from collections.abc import Sequence

from consumer.common.logs import Logger
from consumer.pipeline.blind_spots.reasons import BlindSpot, Why
from consumer.pipeline.monitor import Status
from consumer.pipeline.output.message import describe_changes, describe_deferral
from consumer.pipeline.output.retrain_event import RetrainEvent


class Notices:
    def __init__(self, log: Logger) -> None:
        self._log = log
        self._changed: set[str] = set()
        self._deferred: set[str] = set()
        self._blind: set[tuple[Why, bool]] = set()

    def log(self, status: Status, events: Sequence[RetrainEvent]) -> None:
        self._log_blind_spots(status.blind_spots)
        for each in status.versions:
            if each.changes.inputs and each.version not in self._changed:
                self._log.warning("inputs_changed", model_version=each.version, found=describe_changes(each.changes))
            if each.deferred and each.version not in self._deferred:
                self._log.info("retrain_deferred", model_version=each.version, found=describe_deferral(each))
        self._changed = {each.version for each in status.versions if each.changes.inputs}
        self._deferred = {each.version for each in status.versions if each.deferred}
        for event in events:
            facts = {key: event["data"][key] for key in ("model_version", "reason", "rule", "observation", "segment")}
            self._log.warning("retrain_published", id=event["id"], **facts)

    def _log_blind_spots(self, spots: Sequence[BlindSpot]) -> None:
        """One line when a reason begins to hold, however its figures then move, and one when it ends."""
        blind: dict[tuple[Why, bool], list[str]] = {}
        for spot in spots:
            blind.setdefault((spot.reason, spot.hides_alarm), []).append(spot.problem)
        for (reason, hides_alarm), problems in blind.items():
            if (reason, hides_alarm) not in self._blind:
                warning = "metric_does_not_fit" if reason == Why.METRIC else "signal_not_watched"
                name = "cannot_judge" if hides_alarm else warning
                self._log.warning(name, reason=reason.value, problem=" ".join(problems))
        for reason, hides_alarm in sorted(self._blind - blind.keys()):
            if hides_alarm:
                self._log.info("can_judge_again", reason=reason.value)
        self._blind = set(blind)
