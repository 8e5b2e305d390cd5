"""A queue whose entries can also be found by id, in a few machine words each.

An entry's place counts all that ever entered. Those with the same hash are chained from the newest to the oldest, so a
chain ends at the head, and nothing need be deleted when an entry leaves.
"""

from typing import Any, NamedTuple

import numpy as np

from detectors.common.arrays import QUEUE_START, Bools, Ints, State, compiled, inlined

_COLUMNS = {"ids": np.int64, "times": np.int64, "stamps": np.int64, "labels": np.float64, "versions": np.int64}
_ENTRY = np.dtype([*_COLUMNS.items(), ("older", np.int64)], align=True)
_LEAST = 1024

HEAD, TAIL, BASE, FINDABLE = range(4)
NOWHERE = -1


class Queue(NamedTuple):
    """What the kernels see. A stamp is the time from which an entry's wait counts, and stamps never decrease."""

    entries: Any
    """The first has the place `marks[BASE]`."""
    newest: Ints
    """By hash."""
    marks: Ints


class IdQueue:
    def __init__(self) -> None:
        self.arrays = Queue(np.empty(0, _ENTRY), np.full(1, NOWHERE), np.zeros(4, np.int64))

    def __len__(self) -> int:
        return int(self.arrays.marks[TAIL]) - self.start

    @property
    def start(self) -> int:
        """How many entries have left the queue."""
        return int(self.arrays.marks[HEAD])

    @property
    def findable(self) -> int:
        return int(self.arrays.marks[FINDABLE])

    @property
    def entries(self) -> Any:
        marks = self.arrays.marks
        return self.arrays.entries[marks[HEAD] - marks[BASE] : marks[TAIL] - marks[BASE]]

    def with_room(self, more: int) -> Queue:
        """The kernels do not check bounds. Room that is never written to takes no memory."""
        (entries, newest, marks), size = self.arrays, len(self)
        if marks[TAIL] - marks[BASE] + more > len(entries) or marks[HEAD] - marks[BASE] > size // 4 + 16 * _LEAST:
            entries = np.empty(size + size // 4 + 2 * more + _LEAST, _ENTRY)
            entries[:size].view(np.int64)[:], marks[BASE] = self.entries.view(np.int64), marks[HEAD]
        self.arrays = Queue(entries, newest, marks)
        if size + min(more, 8 * _LEAST) > len(newest):
            self._index(size + min(more, 8 * _LEAST))
        return self.arrays

    def keep(self, mask: Bools) -> None:
        """Drop the other entries."""
        state = self.state()
        self.load_state({name: state[name][mask] for name in _COLUMNS} | {QUEUE_START: 0})

    def state(self) -> State:
        return {**{name: self.entries[name].copy() for name in _COLUMNS}, QUEUE_START: self.start}

    def load_state(self, state: State) -> None:
        entries = np.zeros(len(state["ids"]), _ENTRY)
        start = state[QUEUE_START]
        for name in _COLUMNS:
            entries[name] = state[name]
        marks = np.array([start, start + len(entries), start, np.count_nonzero(entries["ids"])])
        self.arrays = Queue(entries, np.full(1, NOWHERE), marks)  # `with_room` makes the index

    def _index(self, size: int) -> None:
        self.arrays = self.arrays._replace(newest=np.full(1 << (size + size // 2).bit_length(), NOWHERE))
        _chain_all(self.arrays)


@inlined
def length(queue: Queue) -> int:
    return queue.marks[TAIL] - queue.marks[HEAD]  # type: ignore[no-any-return]


@inlined
def entry(queue: Queue, place: int) -> Any:
    return queue.entries[np.uint64(place - queue.marks[BASE])]


@inlined
def first(queue: Queue) -> Any:
    return entry(queue, queue.marks[HEAD])


@inlined
def _hash(queue: Queue, digest: int) -> Any:
    return np.uint64((digest ^ digest >> 32) & (len(queue.newest) - 1))


@inlined
def find(queue: Queue, digest: int) -> int:
    """The place of the newest entry with this id, or `NOWHERE`."""
    place: int = queue.newest[_hash(queue, digest)]
    while place >= queue.marks[HEAD] and entry(queue, place).ids != digest:
        place = entry(queue, place).older
    return place if place >= queue.marks[HEAD] else NOWHERE


@inlined
def _chain(queue: Queue, place: int) -> None:
    bucket = _hash(queue, entry(queue, place).ids)
    entry(queue, place).older, queue.newest[bucket] = queue.newest[bucket], place


@compiled
def _chain_all(queue: Queue) -> None:
    for place in range(queue.marks[HEAD], queue.marks[TAIL]):
        if entry(queue, place).ids:
            _chain(queue, place)


@inlined
def append(queue: Queue, digest: int, time: int, stamp: int, label: float, version: int) -> None:
    """An entry that is dated ahead of this one takes its stamp, and so cannot hold up the queue."""
    place = earlier = queue.marks[TAIL]
    while earlier > queue.marks[HEAD] and entry(queue, earlier - 1).stamps > stamp:
        earlier -= 1
        entry(queue, earlier).stamps = stamp
    new = entry(queue, place)
    new.ids, new.times, new.stamps, new.labels, new.versions = digest, time, stamp, label, version
    _chain(queue, place)
    queue.marks[TAIL] += 1
    queue.marks[FINDABLE] += digest != 0


@inlined
def forget(queue: Queue, place: int) -> None:
    """Make an entry unfindable, but leave it in the queue."""
    gone = entry(queue, place)
    if queue.newest[_hash(queue, gone.ids)] == place:  # so that one id which keeps coming makes no long chain
        queue.newest[_hash(queue, gone.ids)] = gone.older
    gone.ids = 0
    queue.marks[FINDABLE] -= 1


@inlined
def pop(queue: Queue) -> bool:
    """Returns whether the entry was findable."""
    was_findable: bool = first(queue).ids != 0
    queue.marks[HEAD] += 1
    queue.marks[FINDABLE] -= was_findable
    return was_findable
