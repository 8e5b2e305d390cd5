"""Deciding when a missing label may be taken for lost, so that the observations behind it need not wait.

To pass over every observation that lacks a label would test the quickly labelled first. So a label must be overdue,
and those that may yet come must be too few to matter. Where labels take few values, they could all be of one rare
class, whose absence and later return would look like a change, so fewer still are allowed.
"""

from bisect import bisect_left
from dataclasses import dataclass

import numpy as np

from consumer.pipeline.labels.id_queue import IdQueue

_NEARBY = 2500
"""How many observations on either side of the queue's head count as its neighbours."""
_ALWAYS, _SHARE, _SHARE_OF_CLASSES = 2, 0.015, 0.003
_FEW_VALUES = 0.2  # distinct labels, over all labels
_FEWEST_LABELLED, _MANY_HELD = 16, 200
_DELAYS_REMEMBERED = 2000


@dataclass
class LostLabels:
    longest: int = 0
    longest_before: int = 0
    """The longest delay of a label among the latest `joined`, and among as many before them, in milliseconds."""
    joined: int = 0
    came_overdue: int = 0
    never_came: int = 0
    recent: float = 0.0
    recently_passed: float = 0.0
    """The observations that have left the queue, and those among them that were passed over, with fading weights."""
    left: int = 0
    holding: bool = False
    """Whether many labelled observations wait behind overdue ones that are too many to pass over."""

    @property
    def overdue_after(self) -> int:
        return 2 * max(self.longest, self.longest_before)

    def note_delay(self, delay: int) -> None:
        if delay > self.longest:
            self.came_overdue += self.joined > _FEWEST_LABELLED and delay > self.overdue_after
            self.longest = delay
        self.joined += 1
        if not self.joined % _DELAYS_REMEMBERED:
            self.longest, self.longest_before = 0, self.longest

    def passable(self, queue: IdQueue, clock: int) -> int:
        """How many entries may leave the queue now, with a label or without."""
        head, overdue, self.holding = queue.head, clock - self.overdue_after, False
        if not len(queue) or queue.stamps[head] >= overdue:
            return 0
        count = bisect_left(queue.stamps, overdue, head, min(head + _NEARBY, len(queue.stamps))) - head
        labels = np.frombuffer(queue.labels[head : head + count])
        missing = int(np.isnan(labels).sum())
        if count - missing < _FEWEST_LABELLED:
            return 0
        fading = (1 - 1 / _NEARBY) ** max(queue.start - self.left, 0)
        self.recent = self.recent * fading + _NEARBY * (1 - fading)
        self.recently_passed, self.left = self.recently_passed * fading, queue.start
        may_come = (self.came_overdue + 1) / (self.came_overdue + self.never_came + 1)
        needed = ((missing + self.recently_passed) * may_come - _ALWAYS) / (count + self.recent)
        if needed > _SHARE or (needed > _SHARE_OF_CLASSES and len(np.unique(labels)) < _FEW_VALUES * count):
            self.holding = count - missing >= _MANY_HELD
            return 0
        self.recently_passed += missing
        return count
