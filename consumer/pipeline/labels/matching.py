"""Matching labels with observations by id, one event at a time."""

import math
from collections import Counter
from dataclasses import dataclass, field

from consumer.config.monitor import LabelSettings
from consumer.pipeline.labels.id_queue import IdQueue
from consumer.pipeline.labels.lost_labels import LostLabels
from consumer.pipeline.labels.thinning import Thinning
from consumer.pipeline.labels.used_labels import UsedLabels
from consumer.pipeline.labels.waiting import Waiting
from consumer.pipeline.rows import ANY_VERSION

JOINED, DEFAULTED = "joined", "defaulted"
EXPIRIES = ("no_label", "no_observation", "too_late", "repeated", "full", "replaced")
"""Why an observation or a label is given up. With the two above, these are the keys that the join counts under."""

_MOST_VERSIONS = 256


@dataclass
class Moves:
    """What has happened to the queues' entries, for their rows to follow."""

    counts: Counter[str]
    left: list[float] = field(default_factory=list)
    """The label, or NaN, of each observation that has left the queue."""
    passed: list[int] = field(default_factory=list)
    """Which of those were passed over."""
    returned: list[tuple[int, int, float]] = field(default_factory=list)
    """For one of those whose label came after all: its place among them all, its place in `left`, and the label."""


class Matching:
    """An id's n-th model version waits under the id's digest XOR n, so that one label finds them all."""

    def __init__(self, settings: LabelSettings, default: float | None) -> None:
        self.wait, self.limit = round(1000 * settings.wait), settings.max_pending
        self._keeps_last, self._default = settings.keep == "last", default
        self.observations, self.passed, self.labels = Waiting(), Waiting(), IdQueue()
        self.used, self.lost, self.thinning = UsedLabels(), LostLabels(), Thinning()

    def add_observation(self, digest: int, time: int, stamp: int, version: int, moves: Moves) -> bool:
        """Returns whether it has entered the queue."""
        if self.thinning.share < 1 and not self.thinning.admits(digest):
            moves.counts["full"] += 1
            return False
        waiting, label = self.observations, math.nan
        for key in map(digest.__xor__, range(_MOST_VERSIONS)):
            queue = waiting if (index := waiting.find(key)) is not None else self.passed
            if index is None and (not len(queue) or (index := queue.find(key)) is None):
                break
            if queue.versions[index] in (version, ANY_VERSION) or key == digest ^ (_MOST_VERSIONS - 1):
                moves.counts["repeated"] += 1
                return False
            label = queue.labels[index]
        if (early := self.labels.find(digest)) is not None and time - self.labels.times[early] <= self.wait:
            label = self.labels.labels[early]
            self.labels.forget(early)
            self.used.add(digest, label, time, version)
            self.lost.note_delay(0)
        elif (used := self.used.find(digest, time - self.wait, version)) is not None:
            label = used
        waiting.append(key, time, stamp, label, version)
        moves.counts[JOINED] += label == label
        return True

    def add_label(self, digest: int, time: int, stamp: int, label: float, moves: Moves) -> None:
        for key in map(digest.__xor__, range(_MOST_VERSIONS)):
            queue = self.observations if (index := self.observations.find(key)) is not None else self.passed
            if index is None and (not len(queue) or (index := queue.find(key)) is None):
                break
            is_first, delay = math.isnan(queue.labels[index]), time - queue.times[index]
            moves.counts["repeated" if not is_first else "too_late" if delay > self.wait else JOINED] += 1
            if delay <= self.wait and (is_first or self._keeps_last):
                queue.labels[index] = label
                self.lost.note_delay(delay)
                if key == digest:
                    self.used.add(digest, label, time, queue.versions[index])
                if queue is self.passed:
                    moves.returned.append((queue.start + index - queue.head, len(moves.left), label))
                    queue.forget(index)
        if key == digest:
            self._keep_early(digest, time, stamp, label, moves.counts)

    def release(self, clock: int, moves: Moves, passing: int = 0) -> None:
        """Let go the observations whose turn it is, and `passing` of them whether they have a label or not."""
        waiting, passed, early, deadline = self.observations, self.passed, self.labels, clock - self.wait
        while (head := waiting.head) < len(waiting.ids):
            label, has_expired = waiting.labels[head], waiting.stamps[head] < deadline
            if not has_expired and (self._keeps_last or (label != label and passing <= 0)):
                break
            if label != label and not has_expired:
                moves.passed.append(len(moves.left))
                passed.append(
                    waiting.ids[head], waiting.times[head], waiting.stamps[head], label, waiting.versions[head]
                )
            elif label != label:
                label = self._give_up(moves.counts)
            moves.left.append(label)
            waiting.pop()
            passing -= 1
        while len(passed) and (passed.stamps[passed.head] < deadline or len(passed) > self.limit):
            if passed.pop():
                self._give_up(moves.counts)
        while early.head < len(early.ids) and (early.stamps[early.head] < deadline or not early.ids[early.head]):
            moves.counts["no_observation"] += early.pop()

    def look_round(self, clock: int, moves: Moves) -> None:
        """Pass over lost labels, and thin out less. Where a label's absence or its last value counts, none is lost."""
        self.thinning.relax(clock, len(self.observations), self.limit, self.wait)
        if self._default is None and not self._keeps_last:
            while passing := self.lost.passable(self.observations, clock):
                self.release(clock, moves, passing)

    def _give_up(self, counts: Counter[str]) -> float:
        counts["no_label" if self._default is None else DEFAULTED] += 1
        self.lost.never_came += 1
        return math.nan if self._default is None else self._default

    def _keep_early(self, digest: int, time: int, stamp: int, label: float, counts: Counter[str]) -> None:
        if (index := self.labels.find(digest)) is not None:
            counts["repeated"] += 1
            if self._keeps_last:
                self.labels.labels[index] = label
        elif self.thinning.share < 1 and not self.thinning.admits(digest):
            counts["no_observation"] += 1
        else:
            while len(self.labels) >= self.limit:
                counts["no_observation"] += self.labels.pop()
            self.labels.append(digest, time, stamp, label)
