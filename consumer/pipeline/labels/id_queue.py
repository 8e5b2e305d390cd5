"""A queue whose entries can also be found by id, in a few machine words each."""

from array import array

import numpy as np

from consumer.pipeline.rows import ANY_VERSION
from detectors.common.arrays import QUEUE_START, Bools, State

_COLUMNS = {"ids": "q", "times": "q", "stamps": "q", "labels": "d", "versions": "q"}


class IdQueue:
    """Columns in arrival order. A stamp is the time from which an entry's wait counts, and stamps never decrease."""

    def __init__(self) -> None:
        self.ids, self.times, self.stamps, self.labels = array("q"), array("q"), array("q"), array("d")
        self.versions = array("q")
        self.head = 0
        self._dropped = 0
        # New ids go into one dict while the older one empties. A single one would be copied as deletions filled it.
        self._places: dict[int, int] = {}
        self._older: dict[int, int] = {}

    def __len__(self) -> int:
        return len(self.ids) - self.head

    @property
    def findable(self) -> int:
        return len(self._places) + len(self._older)

    def find(self, digest: int) -> int | None:
        """An index into the columns, which holds until the next `trim`."""
        if (place := self._older.get(digest)) is None:
            place = self._places.get(digest)
        return None if place is None else place - self._dropped

    def append(self, digest: int, time: int, stamp: int, label: float, version: int = ANY_VERSION) -> None:
        """An entry that is dated ahead of this one takes its stamp, and so cannot hold up the queue."""
        index = len(self.ids)
        self._places[digest] = self._dropped + index
        while index > self.head and self.stamps[index - 1] > stamp:
            index -= 1
            self.stamps[index] = stamp
        self.ids.append(digest)
        self.times.append(time)
        self.stamps.append(stamp)
        self.labels.append(label)
        self.versions.append(version)

    def forget(self, index: int) -> bool:
        """Make the entry unfindable, but leave it in the queue. Returns whether it was findable."""
        digest, self.ids[index] = self.ids[index], 0
        return self._older.pop(digest, None) is not None or self._places.pop(digest, None) is not None

    def pop(self) -> bool:
        self.head += 1
        return self.forget(self.head - 1)

    def keep(self, mask: Bools) -> None:
        """Drop the other entries."""
        state = self.state()
        self.load_state({name: state[name][mask] for name in _COLUMNS})

    @property
    def start(self) -> int:
        """How many entries have left the queue."""
        return self._dropped + self.head

    def trim(self) -> None:
        if not self._older:
            self._older, self._places = self._places, {}
        if self.head > len(self) // 8:
            for name in _COLUMNS:
                del getattr(self, name)[: self.head]
            self._dropped, self.head = self._dropped + self.head, 0

    def state(self) -> State:
        columns = {name: np.array(memoryview(getattr(self, name))[self.head :]) for name in _COLUMNS}
        return {**columns, QUEUE_START: self.start}

    def load_state(self, state: State) -> None:
        state = {"versions": np.full(len(state["ids"]), ANY_VERSION), **state}
        for name, code in _COLUMNS.items():
            setattr(self, name, array(code, state[name].astype(code).tobytes()))
        self.head, self._dropped = 0, state.get(QUEUE_START, 0)
        self._older, self._places = {digest: at for at, digest in enumerate(self.ids, self._dropped) if digest}, {}
