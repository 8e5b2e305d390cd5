"""The kernel that matches labels with observations by id, one event at a time.

An id's n-th model version waits under the id's digest XOR n, so that one label finds them all.
"""

from typing import Any, NamedTuple

import numpy as np

from consumer.pipeline.labels.id_queue import NOWHERE, Queue, append, entry, find, first, forget, length, pop
from consumer.pipeline.labels.lost_labels import note_delay, passable
from consumer.pipeline.labels.thinning import admits, relax
from consumer.pipeline.labels.used_labels import recall, remember
from consumer.pipeline.rows import ANY_VERSION
from detectors.common.arrays import Bools, Floats, Ints, compiled, inlined

JOINED, DEFAULTED = "joined", "defaulted"
EXPIRIES = ("no_label", "no_observation", "too_late", "repeated", "full", "replaced")
"""Why an observation or a label is given up. With the two above, these are the keys that the join counts under."""

COUNTED = (JOINED, DEFAULTED, *EXPIRIES[:-1])
_JOINED, _DEFAULTED, _NO_LABEL, _NO_OBSERVATION, _TOO_LATE, _REPEATED, _FULL, LEFT, PASSED, RETURNED, TALLIES = range(
    11
)

_MOST_VERSIONS = 256
_LOOK_EVERY = 16  # events


class Rules(NamedTuple):
    wait: int
    limit: int
    keeps_last: bool
    default: float
    """NaN for none."""


class Queues(NamedTuple):
    waiting: Queue
    passed: Queue
    early: Queue
    used: Queue


class Events(NamedTuple):
    is_label: Bools
    ids: Ints
    times: Ints
    clocks: Ints
    versions: Ints
    labels: Floats
    entered: Bools
    """Set for each observation that enters the queue."""


class Moves(NamedTuple):
    """What has happened to the queues' entries, for their rows to follow."""

    tallies: Ints
    """By `COUNTED`, and then how much of each of the following is filled."""
    left: Floats
    """The label, or NaN, of each observation that has left the queue."""
    left_at: Ints
    """For each of those, the index of the event with which it could leave."""
    passed: Ints
    """Which of those were passed over."""
    returned: Ints
    """For each of those whose label came after all: its place among them and in `left`, and the label's index."""


@inlined
def _observation(queues: Queues, key: int) -> tuple[Queue, int, bool]:
    """Its queue, its place or `NOWHERE`, and whether it was passed over."""
    place = find(queues.waiting, key)
    if place != NOWHERE or not length(queues.passed):
        return queues.waiting, place, False
    return queues.passed, find(queues.passed, key), True


@inlined
def _add_observation(queues: Queues, rules: Rules, lost: Any, moves: Moves, events: Events, at: int) -> bool:
    """Returns whether it has entered the queue."""
    digest, time, version, label = events.ids[at], events.times[at], events.versions[at], np.nan
    for number in range(_MOST_VERSIONS):
        queue, place, _ = _observation(queues, digest ^ number)
        if place == NOWHERE:
            break
        other = entry(queue, place)
        if other.versions == version or other.versions == ANY_VERSION or number == _MOST_VERSIONS - 1:
            moves.tallies[_REPEATED] += 1
            return False
        label = other.labels
    place = find(queues.early, digest)
    if place != NOWHERE and time - entry(queues.early, place).times <= rules.wait:
        label = entry(queues.early, place).labels
        forget(queues.early, place)
        remember(queues.used, digest, label, time, version)
        note_delay(lost, 0)
    else:
        used = recall(queues.used, digest, time - rules.wait, version)
        label = label if np.isnan(used) else used
    append(queues.waiting, digest ^ number, time, max(time, events.clocks[at]), label, version)
    moves.tallies[_JOINED] += label == label
    return True


@inlined
def _add_label(queues: Queues, rules: Rules, lost: Any, moves: Moves, events: Events, at: int) -> bool:
    """Returns whether an observation has its id."""
    digest, time, label = events.ids[at], events.times[at], events.labels[at]
    for number in range(_MOST_VERSIONS):
        queue, place, was_passed = _observation(queues, digest ^ number)
        if place == NOWHERE:
            return number > 0
        other = entry(queue, place)
        is_first, delay = np.isnan(other.labels), time - other.times
        moves.tallies[_REPEATED if not is_first else _TOO_LATE if delay > rules.wait else _JOINED] += 1
        if delay <= rules.wait and (is_first or rules.keeps_last):
            other.labels = label
            note_delay(lost, delay)
            if not number:
                remember(queues.used, digest, label, time, other.versions)
            if was_passed:
                row, returned = moves.tallies[RETURNED], moves.returned
                returned[row, 0], returned[row, 1], returned[row, 2] = place, moves.tallies[LEFT], at
                moves.tallies[RETURNED] += 1
                forget(queue, place)
    return True


@inlined
def _keep_early(early: Queue, rules: Rules, share: float, tallies: Ints, events: Events, at: int) -> None:
    digest, time = events.ids[at], events.times[at]
    place = find(early, digest)
    if place != NOWHERE:
        tallies[_REPEATED] += 1
        if rules.keeps_last:
            entry(early, place).labels = events.labels[at]
    elif not admits(share, digest):
        tallies[_NO_OBSERVATION] += 1
    else:
        while length(early) >= rules.limit:
            tallies[_NO_OBSERVATION] += pop(early)
        append(early, digest, time, max(time, events.clocks[at]), events.labels[at], ANY_VERSION)


@inlined
def _give_up(rules: Rules, lost: Any, tallies: Ints) -> float:
    tallies[_NO_LABEL if np.isnan(rules.default) else _DEFAULTED] += 1
    lost.never_came += 1
    return rules.default


@inlined
def _release(
    queues: Queues, rules: Rules, lost: Any, moves: Moves, clock: int, passing: int, taken: int, at: int
) -> None:
    """Let go the observations whose turn it is, and `passing` of them whether they have a label or not.

    So many events are `taken` in, and the `clock` is that of the event `at`, which may be the next.
    """
    left_at = max(taken - 1, 0)
    (waiting, passed, early, _), deadline, tallies = queues, clock - rules.wait, moves.tallies
    while length(waiting):
        head = first(waiting)
        label, has_expired = head.labels, head.stamps < deadline
        if not has_expired and (rules.keeps_last or (label != label and passing <= 0)):
            break
        if label != label or rules.keeps_last:
            left_at = at
        if label != label and not has_expired:
            moves.passed[tallies[PASSED]] = tallies[LEFT]
            tallies[PASSED] += 1
            append(passed, head.ids, head.times, head.stamps, label, head.versions)
        elif label != label:
            label = _give_up(rules, lost, tallies)
        moves.left[tallies[LEFT]] = label
        moves.left_at[tallies[LEFT]] = left_at
        tallies[LEFT] += 1
        pop(waiting)
        passing -= 1
    while length(passed) and (first(passed).stamps < deadline or length(passed) > rules.limit):
        if pop(passed):
            _give_up(rules, lost, tallies)
    while length(early) and (first(early).stamps < deadline or not first(early).ids):
        tallies[_NO_OBSERVATION] += pop(early)


@compiled
def match(
    queues: Queues,
    rules: Rules,
    counters: tuple[Any, Any, Floats],
    moves: Moves,
    events: Events,
    before: int,
    last_clock: int,
) -> int:
    """Take events in until the queue of observations is full, and return how many.

    `before` is how many came earlier. If all are taken, the clock then moves on to `last_clock`.
    Where a label's absence or its last value counts, none is taken for lost.
    """
    lost, thinning, may_pass = counters[0][0], counters[1][0], np.isnan(rules.default) and not rules.keeps_last
    for at in range(len(events.ids)):
        digest, clock = events.ids[at], events.clocks[at]
        _release(queues, rules, lost, moves, clock, 0, at, at)
        if events.is_label[at]:
            if not _add_label(queues, rules, lost, moves, events, at):
                _keep_early(queues.early, rules, thinning.share, moves.tallies, events, at)
        elif not admits(thinning.share, digest):
            moves.tallies[_FULL] += 1
        elif length(queues.waiting) >= rules.limit:
            return at
        else:
            events.entered[at] = _add_observation(queues, rules, lost, moves, events, at)
        passing, is_due = 0, not (before + at + 1) % _LOOK_EVERY
        while is_due:
            _release(queues, rules, lost, moves, clock, passing, at + 1, at)
            relax(thinning, clock, length(queues.waiting), rules.limit, rules.wait)
            passing = passable(lost, queues.waiting, clock, counters[2]) if may_pass else 0
            is_due = passing > 0
    _release(queues, rules, lost, moves, last_clock, 0, len(events.ids), len(events.ids))
    return len(events.ids)
