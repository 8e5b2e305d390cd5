"""Dropping events whose id was seen a short while ago."""

from collections import OrderedDict

import numpy as np

from consumer.decoding.records import LABELS
from consumer.pipeline.rows import Rows
from detectors.common.arrays import QUEUE_START, State


class Dedupe:
    """Remembers the last `window` distinct ids. Labels, and events without an id, always pass."""

    def __init__(self, window: int) -> None:
        self._window = window
        self._recent: OrderedDict[int, None] = OrderedDict()
        self._forgotten = 0

    def filter(self, rows: Rows) -> Rows:
        if not self._window:
            return rows
        keep = np.ones(len(rows), bool)
        for index, digest in enumerate(np.where(rows.partitions < LABELS, rows.ids, 0).tolist()):
            if digest in self._recent:
                keep[index] = False
            elif digest:
                self._recent[digest] = None
                if len(self._recent) > self._window:
                    self._recent.popitem(last=False)
                    self._forgotten += 1
        return rows[keep]

    def state(self) -> State:
        return {"ids": np.fromiter(self._recent, np.int64, len(self._recent)), QUEUE_START: self._forgotten}

    def load_state(self, state: State) -> None:
        self._recent = OrderedDict.fromkeys(state["ids"][-self._window :].tolist() if self._window else [])
        self._forgotten = state.get(QUEUE_START, 0) + len(state["ids"]) - len(self._recent)
