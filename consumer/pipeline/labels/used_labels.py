"""The labels that were joined last, for a shadow model whose observation of the same request comes later."""

import numpy as np

from detectors.common.arrays import QUEUE_START, State

_KEPT = 2000
"""At least so many are remembered, and at most twice as many."""

_Entry = tuple[float, int, int]


class UsedLabels:
    def __init__(self) -> None:
        self._older: dict[int, _Entry] = {}
        self._newer: dict[int, _Entry] = {}
        self._forgotten = 0

    def add(self, digest: int, label: float, time: int, version: int) -> None:
        if len(self._newer) == _KEPT:
            self._forgotten += len(self._older)
            self._older, self._newer = self._newer, {}
        self._newer[digest] = label, time, version

    def find(self, digest: int, earliest: int, version: int) -> float | None:
        """The label, if another version got it, and not before this event time."""
        entry = self._newer.get(digest) or self._older.get(digest)
        return entry[0] if entry and entry[1] >= earliest and entry[2] != version else None

    def state(self) -> State:
        entries = np.array([*self._older.values(), *self._newer.values()], np.float64).reshape(-1, 3)
        queue = {"ids": np.array([*self._older, *self._newer], np.int64), "entries": entries}
        return {"kept": {**queue, QUEUE_START: self._forgotten}, "older": len(self._older)}

    def load_state(self, state: State) -> None:
        kept, older = state["kept"], state["older"]
        entries = [(label, int(time), int(version)) for label, time, version in kept["entries"].tolist()]
        pairs = list(zip(kept["ids"].tolist(), entries, strict=True))
        self._older, self._newer, self._forgotten = dict(pairs[:older]), dict(pairs[older:]), kept[QUEUE_START]
