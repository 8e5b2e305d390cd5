"""Deciding when a missing label may be taken for lost, so that the observations behind it need not wait.

To pass over every observation that lacks a label would test the quickly labelled first. So a label must be overdue,
and those that may yet come must be too few to matter. Where labels take few values, they could all be of one rare
class, whose absence and later return would look like a change, so fewer still are allowed.
"""

from typing import Any

import numpy as np

from consumer.pipeline.labels.id_queue import HEAD, Queue, entry, length
from detectors.common.arrays import Floats, inlined

LOST = np.dtype(
    [
        # The longest delay of a label among the latest `joined`, and among as many before them, in milliseconds.
        *((name, np.int64) for name in ("longest", "longest_before", "joined", "came_overdue", "never_came", "left")),
        # The observations that have left the queue, and those among them that were passed over, with fading weights.
        *((name, np.float64) for name in ("recent", "recently_passed")),
        # Whether many labelled observations wait behind overdue ones that are too many to pass over.
        ("holding", np.bool_),
    ],
    align=True,
)
SCRATCH = 1021  # a prime, and twice the most distinct labels that are counted

_NEARBY = 2500
"""How many observations on either side of the queue's head count as its neighbours."""
_ALWAYS, _SHARE, _SHARE_OF_CLASSES = 2, 0.015, 0.003
_FEW_VALUES = 0.2  # distinct labels, over all labels
_FEWEST_LABELLED, _MANY_HELD = 16, 200
_DELAYS_REMEMBERED = 2000


@inlined
def _overdue_after(lost: Any) -> int:
    return 2 * max(lost.longest, lost.longest_before)  # type: ignore[no-any-return]


@inlined
def note_delay(lost: Any, delay: int) -> None:
    if delay > lost.longest:
        lost.came_overdue += lost.joined > _FEWEST_LABELLED and delay > _overdue_after(lost)
        lost.longest = delay
    lost.joined += 1
    if not lost.joined % _DELAYS_REMEMBERED:
        lost.longest, lost.longest_before = 0, lost.longest


@inlined
def _has_few_values(queue: Queue, count: int, distinct: int, table: Floats) -> bool:
    for slot in range(SCRATCH):
        table[slot] = np.nan
    for place in range(queue.marks[HEAD], queue.marks[HEAD] + count):
        label = entry(queue, place).labels
        if label == label and distinct < _FEW_VALUES * count:
            at = np.int64(np.float64(label + 0.0).view(np.uint64) % np.uint64(SCRATCH))
            while table[at] == table[at] and table[at] != label:
                at = (at + 1) % SCRATCH
            distinct, table[at] = distinct + (table[at] != label), label
    return distinct < _FEW_VALUES * count


@inlined
def passable(lost: Any, queue: Queue, clock: int, scratch: Floats) -> int:
    """How many entries may leave the queue now, with a label or without."""
    head, overdue, most, lost.holding = (
        queue.marks[HEAD],
        clock - _overdue_after(lost),
        min(length(queue), _NEARBY),
        False,
    )
    count = missing = 0
    while count < most and entry(queue, head + count).stamps < overdue:
        missing, count = missing + np.isnan(entry(queue, head + count).labels), count + 1
    if count - missing < _FEWEST_LABELLED:
        return 0
    fading = (1 - 1 / _NEARBY) ** float(max(head - lost.left, 0))
    lost.recent = lost.recent * fading + _NEARBY * (1 - fading)
    lost.recently_passed, lost.left = lost.recently_passed * fading, head
    may_come = (lost.came_overdue + 1) / (lost.came_overdue + lost.never_came + 1)
    needed = ((missing + lost.recently_passed) * may_come - _ALWAYS) / (count + lost.recent)
    if needed > _SHARE or (needed > _SHARE_OF_CLASSES and _has_few_values(queue, count, min(missing, 1), scratch)):
        lost.holding = count - missing >= _MANY_HELD
        return 0
    lost.recently_passed += missing
    return count
