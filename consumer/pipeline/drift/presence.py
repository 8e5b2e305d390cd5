"""Whether a model version is still in service. Time is counted in events, so a restart changes nothing."""

from typing import NamedTuple

import numpy as np

from detectors.common.arrays import Ints, State

_GAPS_KEPT = 16
_LEAST_PATIENCE = 100
_PATIENCE_IN_GAPS = 20
_STRAGGLERS = 8
_ABSENCES_KEPT = 8
_PATIENCE_IN_ABSENCES = 3


class Absence(NamedTuple):
    """Two events of a version, between which it was away for much longer than its usual gap."""

    left_at: int
    returned_at: int


class Presence(NamedTuple):
    """A version counts as replaced once it is absent for longer than its patience.

    That is 100 events, or 20 of its usual gaps if that is more, so a canary with 1% of the traffic stays in service.
    A version that serves in runs also gets three times the longest absence that it has come back from.
    To come back takes more than `_STRAGGLERS` events.
    """

    sightings: tuple[int, ...] = ()
    """The counts at its last events."""
    absences: tuple[Absence, ...] = ()

    def seen_at(self, counts: Ints) -> "Presence":
        """After further events of its own."""
        if not len(counts):
            return self
        seen = np.concatenate([np.array(self.sightings, np.int64), counts])
        others_between = seen[-1] - seen[0] + 1 - len(seen)
        absences = self.absences
        if others_between >= _LEAST_PATIENCE - 1:
            absences += _absences_among(seen, first=max(len(self.sightings) - 1, 0))
        return Presence(tuple(seen[-_GAPS_KEPT - 1 :].tolist()), absences[-_ABSENCES_KEPT:])

    def is_replaced(self, now: int) -> bool:
        """Whether it is absent now, or was before its last few events."""
        if not self.sightings:
            return False
        seen = [*self.sightings, now]
        last = len(self.sightings) - 1
        for start in range(min(_GAPS_KEPT - _STRAGGLERS, last), last + 1):
            gap = seen[start + 1] - seen[start]
            usual_gap = (seen[start] - seen[0]) / max(start, 1)
            is_absence = gap >= max(_LEAST_PATIENCE, _PATIENCE_IN_GAPS * usual_gap)
            if is_absence and gap >= self._patience_of_runs(seen[start]):
                return True
        return False

    def without_roll_back(self) -> "Presence":
        """For when a new version arrives. A single return then was a roll-back, and no sign of serving in runs."""
        if self.sightings and len(self._returns(self.sightings[-1])) == 1:
            return self._replace(absences=())
        return self

    def _patience_of_runs(self, last_seen: int) -> int:
        returns = self._returns(last_seen)
        if not returns:
            return 0
        patience = _PATIENCE_IN_ABSENCES * max(each.returned_at - each.left_at for each in returns)
        if len(returns) > 1:
            return patience
        stay = last_seen - returns[0].returned_at  # if short, it may have been one burst of delayed events
        return min(patience, _PATIENCE_IN_GAPS * stay)

    def _returns(self, last_seen: int) -> list[Absence]:
        """The absences up to that event after which it stayed for more than a few."""
        absences = [each for each in self.absences if each.returned_at <= last_seen]
        departures = [*(each.left_at for each in absences[1:]), last_seen]
        stays = zip(absences, departures, strict=False)
        return [absence for absence, departure in stays if departure - absence.returned_at >= _STRAGGLERS]

    def state(self) -> State:
        return {"sightings": self.sightings, "absences": self.absences}

    @classmethod
    def from_state(cls, state: State) -> "Presence":
        return cls(tuple(state["sightings"]), tuple(Absence(*each) for each in state["absences"]))


def _absences_among(seen: Ints, first: int) -> tuple[Absence, ...]:
    """The last few that follow the sightings from number `first` on."""
    gaps = np.diff(seen)
    starts = first + np.flatnonzero(gaps[first:] >= _LEAST_PATIENCE)
    earlier_gaps = np.minimum(starts, _GAPS_KEPT)
    usual_gaps = (seen[starts] - seen[starts - earlier_gaps]) / np.maximum(earlier_gaps, 1)
    starts = starts[gaps[starts] >= _PATIENCE_IN_GAPS * usual_gaps][-_ABSENCES_KEPT:]
    return tuple(map(Absence, seen[starts].tolist(), seen[starts + 1].tolist()))
